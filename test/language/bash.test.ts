// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are bash and notebooks
import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { evaluate } from "./support.ts";

/** The script of a fragment, written with § for each value. */
function render(template, ...values) {
  let index = 0;
  const code = template
    .replace(/`|\$\{/g, "\\$&")
    .replaceAll("§", () => `\${${JSON.stringify(values[index++ % values.length])}}`);
  return evaluate(`print(bash\`${code}\`.script)`)[0];
}

function runBash(script, locale = "C") {
  const { stdout, stderr } = spawnSync("bash", ["--norc", "-c", script], {
    stdio: ["ignore", "pipe", "pipe"],
    encoding: "utf8",
    env: { PATH: process.env.PATH, LC_ALL: locale },
  });
  return stdout + stderr;
}

const SPECIAL = [
  ..."'\"\\`$(){}[]<>|&;#*?~!=-% \t\n\r\x01\x7f\x1b0aé😀",
  "$(echo ran)",
  "`echo ran`",
  "$HOME",
  "${x}",
  "$'",
  "\\\n",
  "\nEOF\n",
  "\n\tEOF\n",
  "\nEND\n",
  "esac",
  "{a,b}",
];
const texts = fc.oneof(
  fc.array(fc.constantFrom(...SPECIAL), { maxLength: 8 }).map((parts) => parts.join("")),
  fc.string({ unit: "grapheme" }).filter((text) => !text.includes("\0")),
  fc.integer().map(String),
);

/** Each of these scripts prints its value between angle brackets. */
const PLACES = {
  bare: "printf '<%s>' §",
  "in a word": "printf %s \\<§\\>",
  "in an assignment": 'x=§; printf "<%s>" "$x"',
  "in double quotes": 'printf %s "<§>"',
  "in single quotes": "printf %s '<§>'",
  "in $'…'": "printf %s $'\\x3c§\\x3e'",
  "after an escape in $'…'": "x=$'\\x9§'; printf '<%s>' \"${x:1}\"",
  "after a variable": 'x=\\<; printf %s "$x§>"',
  "after a bare variable": "x=\\<; printf %s $x§\\>",
  "after a dollar sign": 'x=$§; y="$§"; [ "$x" = "$y" ] && printf "<%s>" "${x#?}"',
  "in $(…)": "printf %s \"$(printf '<%s>' §)\"",
  "in quotes in $(…)": `printf %s "$(printf %s "$(printf %s '<§>')")"`,
  "in a case in $(…)": "printf %s \"$(case a in b) ;; a) printf '<%s>' §;; esac)\"",
  "after a case in $(…)": 'printf %s "$(case a in a) printf \\<;; esac)§>"',
  "in backticks": "x=`printf '<%s>' §`; printf %s \"$x\"",
  "in backticks in quotes": 'printf %s "`printf %s \\"<§>\\"`"',
  "in a process substitution": "cat <(printf '<%s>' §)",
  "in nested subshells": "((printf '<%s>' §) )",
  "in ${x:-…}": "printf %s ${x:-\\<§\\>}",
  "in ${x:-…} in quotes": 'printf %s "${x:-<§>}"',
  "in quotes in ${x:-…} in quotes": 'printf %s "${x:-"<§>"}"',
  "in single quotes in ${x:-…} in quotes": `y="\${x:-'§'}"; printf '<%s>' "\${y:1:-1}"`,
  "as a replacement": 'x="<a>"; printf %s "${x/a/§}"',
  "as a pattern": `x=§; x="$x<$x>"; printf %s "\${x#§}"`,
  "in a test": "x=§; [[ $x == § && 1 -lt 2 ]] && printf '<%s>' §",
  "after a comment": "# it's § and \"§\nprintf '<%s>' §",
  "after a comment in $(…)": "printf %s \"$(: # ) §\nprintf '<%s>' §)\"",
  "after arithmetic": ": $((1 << 2)) $((16#f)); ((1 << 2))\nprintf '<%s>' §",
  "after ${#x} and $#": ": ${#x} $# a#b; printf '<%s>' §",
  "in a here-string": "head -c -1 <<< '<§>'",
  "in a here-document": "head -c -1 <<EOF\n<§>\nEOF",
  "on its own line in a here-document": "x=$(cat <<EOF\n§\n.\nEOF\n); printf '<%s>' \"${x%??}\"",
  "in a quoted here-document": "head -c -1 <<'EOF'\n<§>\nEOF",
  "in an indented here-document": 'head -c -1 <<-"EOF"\n\t<§>\n\tEOF',
  "in the second here-document of a line": ": <<'A B'; head -c -1 <<\\EOF\n§ '\nA B\n<§>\nEOF",
  "in ${x:-…} in a here-document": "head -c -1 <<EOF\n${x:-<§>}\nEOF",
  "in $(…) in a here-document": "head -c -1 <<EOF\n$(printf '<%s>' §)\nEOF",
  "after a here-document": ": <<EOF\nit's \"\nEOF\nprintf '<%s>' §",
};

describe("an interpolated value reaches bash as exactly that text", () => {
  test.each(Object.entries(PLACES))("%s", (_, template) => {
    const property = fc.property(texts, fc.constantFrom("C", "C.UTF-8"), (text, locale) => {
      expect(runBash(render(template, text), locale)).toBe(`<${text}>`);
    });
    const examples = [
      [SPECIAL.join(""), "C"],
      ["", "C"],
      ["EOF", "C"],
      ["7", "C"],
    ];
    fc.assert(property, { seed: 1, numRuns: 25, examples });
  });
});

test("the rest of a quoted here-document stays as typed when it holds a value", () => {
  expect(runBash(render("cat <<'EOF'\n$HOME `a` \\n \\\nEND\n§\nEOF\necho $LINENO", "v"))).toBe(
    "$HOME `a` \\n \\\nEND\nv\n6\n",
  );
});

test("an array becomes words, and one word where only one fits", () => {
  const words = ["a b", "", "*", 3];
  expect(runBash(render("printf '<%s>' §", words))).toBe("<a b><><*><3>");
  expect(runBash(render("printf '<%s>' § end", []))).toBe("<end>");
  expect(runBash(render("x=(§); echo ${#x[@]}", words))).toBe("4\n");
  expect(runBash(render("printf '<%s>' \"§\"", words))).toBe("<a b  * 3>");
  expect(runBash(render('x=§; echo "$x"', ["a", "echo", "ran"]))).toBe("a echo ran\n");
});

test("a value is never a keyword, an assignment or a file descriptor", () => {
  expect(runBash(render("§ 2>&-; echo $?", "if"))).toBe("127\n");
  expect(runBash(render("§ 2>&-; echo $?", "x=1"))).toBe("127\n");
  expect(runBash(render("echo §>&1", 2))).toBe("2\n");
});

test.each([
  "echo $((§ + 1))",
  'echo "$[§]"',
  "((x = §))",
  "for ((i = 0; i < §; i++)); do :; done",
  "echo ${a[§]}",
  "a[§]=1",
  "a=([§]=1)",
  "echo ${PATH:§}",
  "echo ${PATH:0:§}",
  "[[ § -gt 1 ]]",
  'if [[ 1 -eq "§" ]]; then :; fi',
  "[[ -v § ]]",
  "let x=§",
  "cat <<EOF\n$((§))\nEOF",
  "echo $((${x:-§}))",
])("where bash evaluates text, as in %j, a number may stand but code may not", (template) => {
  expect(runBash(render(template, 2))).toBe(runBash(template.replace("§", "2")));
  expect(() => render(template, "a[$(echo ran)]")).toThrow(/would evaluate .* Only a whole number/);
});

test("a number works in a range", () => {
  expect(runBash(render("echo {1..§}", 3))).toBe("1 2 3\n");
});

test("fragments nest, and their values are quoted for where they end up", () => {
  const [script, inner] = evaluate(
    'text = "it\'s $HOME"\nsay = bash`echo ${text}`\nprint(bash`x="$(${say})"; ${[bash`echo "$x";`, say]}`.script)\nprint(bash`bash -c ${say.script}`.script)',
  );
  expect(runBash(script)).toBe("it's $HOME\nit's $HOME\n");
  expect(runBash(inner)).toBe("it's $HOME\n");
});

test("backslashes reach bash as typed, but for those before a backtick or ${", () => {
  expect(evaluate("print(bash`a\\n \\\\ \\$x \\u \\1 \\`a\\` \\${x} \\\\${1}`.script)")).toEqual([
    "a\\n \\\\ \\$x \\u \\1 `a` ${x} \\\\1",
  ]);
});

test("a fragment prints as the template that would make it", () => {
  expect(evaluate("print(bash`echo ${'two words'}`)\nprint(bash`A=\"b\" ${bash`ls /`}`)")).toEqual([
    'bash`echo "two words"`',
    'bash`A="b" ls /`',
  ]);
});

test.each([
  ["bash`echo ${undefined}`", /not undefined\. For a variable of bash's own/],
  ["bash`echo ${[null]}`", /not null/],
  ["bash`echo ${{}}`", /not an object\. Pass one of its fields/],
  ["bash`echo ${'a\\0'}`", /NUL/],
  ["bash`echo ${'😀'[0]}`", /surrogate/],
  ["bash`cat <<${'EOF'}`.script", /delimiter/],
  ["bash('ls')", /template tag/],
])("%s gets a clear error", (code, message) => {
  expect(() => evaluate(code)).toThrow(message);
});
