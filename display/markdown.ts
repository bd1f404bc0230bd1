import MarkdownIt from "markdown-it";

function createRenderer(disabled: string[]): (text: string) => string {
  const markdown = new MarkdownIt({ html: false }).disable(disabled);
  markdown.validateLink = (url) => /^(?:https?:\/\/|mailto:)/i.test(url);
  markdown.renderer.rules.link_open = (tokens, index, options, _env, renderer) => {
    tokens[index].attrSet("target", "_blank");
    tokens[index].attrSet("rel", "noopener noreferrer");
    return renderer.renderToken(tokens, index, options);
  };
  return (text) => markdown.render(text);
}

/**
 * Renders Markdown as HTML. HTML in the text stays text. An image becomes a link, because the browser would fetch
 * it unasked.
 */
export const renderMarkdown: (text: string) => string = createRenderer(["image"]);

/**
 * Renders Markdown that a cell's code produced. Links stay text, because a link could carry data that the code has
 * read to another site.
 */
export const renderWithoutLinks: (text: string) => string = createRenderer(["image", "link", "autolink"]);
