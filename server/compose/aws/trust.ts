// Has a container's TLS clients trust our authority, besides all that they trusted before.
import { X509Certificate } from "node:crypto";
import { posix } from "node:path";
import { type ContainerFiles, isWithin } from "../plan/container-files.ts";
import type { Container } from "../system.ts";
import { findCertificates, writeJavaStore } from "./java-store.ts";

/** The files to mount in a container, by their paths, and the variables that name them. */
export interface Trust {
  files: Map<string, Buffer>;
  env: Record<string, string>;
}

const FOLDER = "/dev/multiverse/certificates";
/** Where OpenSSL and Go look on Debian and Alpine, on Red Hat, and on SUSE. */
const SYSTEM_BUNDLES = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];
/** Where an image's maker puts authorities of their own. */
const PRIVATE_FOLDERS = ["/usr/local/share/ca-certificates", "/etc/pki/ca-trust/source/anchors"];

/** For each variable, the files that it stands for when it is unset. One that gives `undefined` stays unset. */
const VARIABLES: Record<string, (files: ContainerFiles, env: Container["env"]) => string[] | undefined> = {
  SSL_CERT_FILE: (files) => SYSTEM_BUNDLES.filter(files.find).slice(0, 1),
  // Botocore reads this file for each connection. Public authorities vouch for nothing in the guest, and would take
  // seconds to load under emulation.
  REQUESTS_CA_BUNDLE: (files, { CURL_CA_BUNDLE }) => [
    ...(CURL_CA_BUNDLE ? [CURL_CA_BUNDLE] : []),
    ...PRIVATE_FOLDERS.flatMap((folder) => files.list(folder).map((name) => `${folder}/${name}`)),
  ],
  NODE_EXTRA_CA_CERTS: () => [],
  // With this variable set, the SDK for Go refuses to use a program's own HTTP client.
  AWS_CA_BUNDLE: () => undefined,
  CURL_CA_BUNDLE: () => undefined,
};

/** Only certificates are copied, since the file may also hold a key. */
function listPemBlocks(file: Buffer | undefined): string[] {
  return file?.toString("latin1").match(/-----BEGIN ([A-Z ]*CERTIFICATE)-----[^-]*-----END \1-----/g) ?? [];
}

/** `javaStores` are the paths of the files named `cacerts` in the container's image. */
export function planTrust(
  { env, working_dir, mounts }: Container,
  files: ContainerFiles,
  javaStores: string[],
  authority: Buffer,
  notice: (message: string) => void,
): Trust {
  const trust: Trust = { files: new Map(), env: {} };
  for (const [name, listDefaults] of Object.entries(VARIABLES)) {
    const own = env[name] && posix.resolve(working_dir, env[name]);
    if (own && files.find(own)?.type !== "file") {
      notice(
        `${name} names ${own}, which is no file when it starts, so clients that read it will not trust AWS.`,
      );
      continue;
    }
    const sources = own ? [own] : listDefaults(files, env);
    if (!sources) continue;
    const blocks = [authority, ...sources.map(files.read)].flatMap(listPemBlocks);
    trust.env[name] = `${FOLDER}/${name.toLowerCase()}.pem`;
    trust.files.set(trust.env[name], Buffer.from(`${blocks.join("\n")}\n`, "latin1"));
  }
  // Java prefers a `jssecacerts` to the `cacerts` beside it.
  for (const path of javaStores.filter((store) => store.endsWith("/lib/security/cacerts"))) {
    if (mounts.some(({ target }) => isWithin(posix.dirname(path), files.resolve(target)))) continue;
    const target = posix.join(posix.dirname(path), "jssecacerts");
    const known = findCertificates(files.read(target) ?? files.read(path) ?? Buffer.alloc(0));
    trust.files.set(files.resolve(target), writeJavaStore([new X509Certificate(authority).raw, ...known]));
  }
  return trust;
}
