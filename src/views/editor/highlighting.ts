import { effect } from "@preact/signals";
import { conf, language } from "monaco-editor/languages/definitions/javascript/javascript.js";
import { generation } from "../../state/notebook/cells.ts";
import { readColor, theme } from "../../state/theme.ts";
import { editor, languages } from "./monaco.ts";

type Rules = languages.IMonarchLanguageRule[];

/**
 * The rules that apply throughout a bash template. JavaScript handles escapes and `${` there, even inside bash's
 * quotes.
 */
const inFragment: Rules = [
  [/\\./, "bash.escape"],
  [/\$\{/, { token: "keyword", next: "@interpolation" }],
];

const variable: languages.IMonarchLanguageRule = [/\$(?:\w+|[?!#*$@-])/, "bash.variable"];

function quoted(quote: string, extra: Rules): Rules {
  return [
    ...inFragment,
    ...extra,
    [/`/, { token: "@rematch", next: "@pop" }],
    [new RegExp(quote), "string", "@pop"],
    [/./, "string"],
  ];
}

const tokenizer: Record<string, Rules> = {
  ...language.tokenizer,
  common: [
    [/(bash)(`)/, ["call", { token: "bash", next: "@bash" }]],
    [/[a-z_$][\w$]*(?=\()/, { cases: { "@keywords": "keyword", "@default": "call" } }],
    ...language.tokenizer.common,
  ],
  interpolation: [[/\{/, "delimiter", "@bracketCounting"], [/\}/, "keyword", "@pop"], { include: "common" }],
  bash: [
    ...inFragment,
    [/`/, "bash", "@pop"],
    [/"/, "string", "@bashDouble"],
    [/'/, "string", "@bashSingle"],
    variable,
    [/(?:^|\s)#[^`]*/, "comment"],
    [/(?:if|then|else|elif|fi|for|in|while|until|do|done|case|esac|function)(?![\w./=-])/, "keyword"],
    [/--?[a-zA-Z][\w-]*/, "bash.option"],
    [/\d+(?:\.\d+)?(?![\w./-])/, "number"],
    [/[|&;<>()]+/, "bash.operator"],
    [/[\w./-]+|./, "bash"],
  ],
  bashDouble: quoted('"', [variable]),
  bashSingle: quoted("'", []),
};

const TOKEN_COLORS = {
  "": "text",
  comment: "muted",
  keyword: "syntax-keyword",
  string: "syntax-string",
  regexp: "syntax-string",
  number: "syntax-number",
  call: "syntax-call",
  type: "syntax-call",
  delimiter: "muted",
  bash: "syntax-bash",
  "bash.escape": "syntax-number",
  "bash.variable": "syntax-number",
  "bash.option": "muted",
  "bash.operator": "syntax-keyword",
};

const PART_COLORS = {
  "editor.background": "code",
  "editor.foreground": "text",
  "editorCursor.foreground": "accent",
  "editorLineNumber.foreground": "strong-line",
  "editorLineNumber.activeForeground": "muted",
  "editorWidget.background": "raised",
  "editorWidget.border": "line",
  "editorSuggestWidget.selectedBackground": "accent-wash",
  "editorSuggestWidget.selectedForeground": "text",
  "editorSuggestWidget.selectedIconForeground": "text",
  "editorSuggestWidget.highlightForeground": "accent",
  "editorSuggestWidget.focusHighlightForeground": "accent",
  "editorBracketMatch.background": "accent-wash",
  "editorBracketMatch.border": "accent-wash",
  "editorError.foreground": "bad",
  "input.background": "code",
  focusBorder: "accent",
};

export function registerHighlighting(): void {
  languages.register({ id: "javascript", aliases: ["js", "ts", "typescript"] });
  languages.setLanguageConfiguration("javascript", conf);
  // In a notebook, these three words are far more often the names of options and methods than keywords.
  const keywords = language.keywords.filter((word: string) => !["from", "get", "set"].includes(word));
  languages.setMonarchTokensProvider("javascript", { ...language, keywords, tokenizer });
  effect(() => {
    editor.defineTheme("notebook", {
      base: theme.value === "dark" ? "vs-dark" : "vs",
      inherit: false,
      rules: Object.entries(TOKEN_COLORS).map(([token, color]) => ({ token, foreground: readColor(color) })),
      colors: Object.fromEntries(
        Object.entries(PART_COLORS).map(([part, color]) => [part, readColor(color)]),
      ),
    });
    editor.setTheme("notebook");
  });
}

/** Monaco's typings omit this member. */
type Tokenized = editor.ITextModel & { tokenization: { forceTokenization(line: number): void } };

/** How many lines are coloured at once. Monaco colours any others when the page is idle. */
const PROMPT_LINES = 1000;

/** Colours a notebook as soon as it opens or the theme changes. Monaco waits for idle time, which running VMs leave little of. */
export function highlightPromptly(model: editor.ITextModel): void {
  function highlightSoon(): void {
    requestAnimationFrame(() =>
      (model as Tokenized).tokenization.forceTokenization(Math.min(model.getLineCount(), PROMPT_LINES)),
    );
  }
  theme.subscribe(highlightSoon);
  generation.subscribe(highlightSoon);
}
