import { parseSync } from "rolldown/utils";
import { readMarkdown } from "../../workers/cells.ts";

/** Reads the documented globals and interfaces of notebook.d.ts, for workers/help-topics.json and the reference. */
export function readDeclarations(text) {
  const { program, comments, errors } = parseSync("notebook.d.ts", text);
  if (errors.length > 0) throw new Error(`notebook.d.ts does not parse: ${errors[0].message}`);
  const source = (node) => (node ? text.slice(node.start, node.end) : "");

  /** Writes a type on one line. `Approval` is left out, because its one option does nothing. */
  function writeType(node) {
    switch (node.type) {
      case "TSTypeLiteral":
        return `{ ${node.members.map((member) => writeSignature(member)).join("; ")} }`;
      case "TSArrayType":
        return `${writeType(node.elementType)}[]`;
      case "TSUnionType":
        return node.types.map(writeType).join(" | ");
      case "TSIntersectionType":
        return node.types
          .map(writeType)
          .filter((type) => type !== "Approval")
          .join(" & ");
      case "TSParenthesizedType": {
        const inner = writeType(node.typeAnnotation);
        const onlyAddedApproval = node.typeAnnotation.types?.map(source).slice(1).join() === "Approval";
        return onlyAddedApproval ? inner : `(${inner})`;
      }
      default:
        return source(node).replace(/\s+/g, " ");
    }
  }

  /** Writes a function, method, property, constant or parameter on one line. */
  function writeSignature(node) {
    const name = `${node.type === "RestElement" ? "..." : ""}${findName(node)}${node.optional ? "?" : ""}`;
    const parameters =
      node.params && `${source(node.typeParameters)}(${node.params.map(writeSignature).join(", ")})`;
    return `${name}${parameters ?? ""}: ${writeType((node.returnType ?? node.typeAnnotation).typeAnnotation)}`;
  }

  /** Gives the text of the documentation comment right above a node, if there is such a comment. */
  function findDoc(node) {
    const comment = comments.findLast(({ end }) => end <= node.start);
    return comment && text.slice(comment.end, node.start).trim() === ""
      ? readMarkdown(source(comment))
      : undefined;
  }

  const documented = (nodes) => nodes.filter((node) => findDoc(node) !== undefined);
  const describe = (node, doc) => ({ name: findName(node), signature: writeSignature(node), doc });

  return documented(program.body).map((node) => {
    const doc = findDoc(node);
    if (node.type !== "TSInterfaceDeclaration") {
      return { kind: "global", ...describe(node.declarations?.[0].id ?? node, doc), members: [] };
    }
    const members = documented(node.body.body).map((member) => describe(member, findDoc(member)));
    return { kind: "interface", name: node.id.name, signature: node.id.name, doc, members };
  });
}

function findName(node) {
  return (node.id ?? node.key ?? node.argument ?? node).name;
}
