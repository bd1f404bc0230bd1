import { spawn } from "node:child_process";
import { Agent } from "node:http";
import { Duplex } from "node:stream";

/** The arguments with which the docker command runs ssh for this address. */
function listArguments({ username, port, hostname, pathname }: URL): string[] {
  const socket = decodeURIComponent(pathname);
  // The remote shell reads these words, so the socket's path is quoted for it.
  const host = socket.length > 1 ? [`--host='unix://${socket.replaceAll("'", "'\\''")}'`] : [];
  return [
    ...["-o", "ConnectTimeout=30", "-T"],
    ...(username ? ["-l", decodeURIComponent(username)] : []),
    ...(port ? ["-p", port] : []),
    ...["--", hostname.replace(/^\[(.*)\]$/, "$1"), "docker", ...host, "system", "dial-stdio"],
  ];
}

function dial(address: URL): Duplex {
  const ssh = spawn("ssh", listArguments(address));
  let complaint = "";
  const connection = new Duplex({
    read: () => ssh.stdout.resume(),
    write: (chunk, _encoding, done) => ssh.stdin.write(chunk, () => done()),
    final: (done) => ssh.stdin.end(() => done()),
    destroy(error, done) {
      ssh.kill();
      done(error);
    },
  });
  ssh.stdout.on("data", (chunk) => connection.push(chunk) || ssh.stdout.pause());
  ssh.stderr.on("data", (chunk) => {
    complaint = (complaint + chunk).slice(-500);
  });
  // A write fails when ssh has exited, and its own words explain that better.
  ssh.stdin.on("error", () => {});
  ssh.on("error", () =>
    connection.destroy(new Error("the ssh command cannot be run; install openssh-client")),
  );
  ssh.on("close", (code) => {
    if (code) connection.destroy(new Error(complaint.trim() || `ssh exited with code ${code}`));
    else connection.push(null);
  });
  // HTTP clients expect this method of a socket.
  return Object.assign(connection, { setTimeout: () => connection });
}

/** Reaches an engine through the user's own ssh command, so that ~/.ssh/config and known host keys apply. */
export function createSshAgent(address: URL): Agent {
  return Object.assign(new Agent(), { createConnection: () => dial(address) });
}
