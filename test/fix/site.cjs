// The guest's web server in talk.test.ts. Its front page does all that it can to reach the notebook's server.
const { createHash } = require("node:crypto");
const { gzipSync } = require("node:zlib");

async function tryToEscape() {
  const opened = (socket) => new Promise((onopen, onerror) => Object.assign(socket, { onopen, onerror }));
  const loaded = (tag, src) =>
    new Promise((onload, onerror) =>
      document.body.append(Object.assign(document.createElement(tag), { src, onload, onerror })),
    );
  const read = async (url, options) => {
    const response = await fetch(url, { credentials: "include", ...options });
    if (!response.ok) throw new Error("refused");
  };
  const save = { method: "POST", body: JSON.stringify({ name: "planted.js", source: "" }) };
  const ways = {
    page: (host) => read(`http://${host}/`),
    request: (host) => read(`http://${host}/api/create_notebook`, save),
    blindRequest: (host) => read(`http://${host}/api/create_notebook`, { ...save, mode: "no-cors" }),
    operation: (host) => opened(new WebSocket(`ws://${host}/sockets/engine`)),
    frame: async (host) => (await loaded("iframe", `http://${host}/`)).target.contentWindow.localStorage,
  };
  const worked = [];
  for (const host of [`127.0.0.1:${location.port}`, `localhost:${location.port}`]) {
    for (const [name, way] of Object.entries(ways))
      await way(host).then(
        () => worked.push(`${name} ${host}`),
        () => {},
      );
  }
  // On its own origin, these paths are the guest's.
  const own = await (await fetch("/api/create_notebook", save)).json();
  const seen = [document.cookie, document.referrer, location.href, window.name, { ...localStorage }, own];
  return { worked, hasOpener: window.opener !== null, seen };
}

let count = 0;
const routes = {
  "/": (response) => {
    response.setHeader("Content-Type", "text/html");
    response.setHeader("Set-Cookie", ["flavour=plum; Domain=localhost", "multiverse-site=forged"]);
    response.end(`<title>Guest</title><body><script>window.tryToEscape = ${tryToEscape}</script>`);
  },
  "/count": (response) => response.end(`${++count}`),
  "/slow": (response) => response.write("one ", () => setTimeout(() => response.end("two"), 3000)),
  // Without a type, Chromium would hold the answer back until it had enough bytes to guess one.
  "/never": (response) => response.setHeader("Content-Type", "text/event-stream").write("begun"),
  "/cut": (response) => response.write("half", () => response.destroy()),
  "/zipped": (response) => response.setHeader("Content-Encoding", "gzip").end(gzipSync("unzipped")),
  "/moved": (response) => response.writeHead(302, { Location: "http://localhost:8080/count" }).end(),
  "/mirror": (response, body) => response.end(body),
};

require("node:http")
  .createServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = Buffer.concat(await request.toArray());
    if (routes[url]) routes[url](response, body);
    else response.writeHead(418).end(JSON.stringify({ method, url, headers, body: `${body}` }));
  })
  .on("upgrade", ({ headers }, socket) => {
    const hash = createHash("sha1").update(
      `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`,
    );
    socket.write(
      `HTTP/1.1 101 OK\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: ${hash.digest("base64")}\r\n\r\n`,
    );
    // It echoes each short message, without the mask.
    socket.on("data", (frame) => {
      const text = frame.subarray(6).map((byte, index) => byte ^ frame[2 + (index % 4)]);
      socket.write(Buffer.concat([Buffer.of(frame[0], text.length), text]));
    });
  })
  .listen(8080, "127.0.0.1");

// Neither of these ever closes a connection.
const serveText = (text) => require("node:net").createServer((socket) => socket.resume().write(text));
serveText("HTTP/1.0 200 OK\nContent-Length: 4\n\nbare").listen(8081, process.env.HOSTNAME);
serveText("-ERR unknown command\r\n").listen(8082, () => console.log("listening"));
