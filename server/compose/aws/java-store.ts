// Java reads its trusted certificates from a key store, and from no variable.
import { createHash, X509Certificate } from "node:crypto";

const JKS_HEADER = Buffer.from("feedfeed00000002", "hex");
const TRUSTED_ENTRY = 2;
/** A store ends with a hash of its password, these words and its content. Java's own store has this password. */
const HASH_PREFIX = Buffer.concat([
  Buffer.from("changeit", "utf16le").swap16(),
  Buffer.from("Mighty Aphrodite"),
]);
/** In DER, this begins a sequence whose length takes two bytes, as a certificate's does. */
const SEQUENCE = Buffer.from([0x30, 0x82]);

/** Both formats of a JDK's `cacerts`, JKS and PKCS #12 without a password, hold each certificate as plain DER. */
export function findCertificates(store: Buffer): Buffer[] {
  const found: Buffer[] = [];
  for (
    let at = store.indexOf(SEQUENCE);
    at >= 0 && at + 4 < store.length;
    at = store.indexOf(SEQUENCE, at + 1)
  ) {
    const bytes = store.subarray(at, at + 4 + store.readUInt16BE(at + 2));
    try {
      if (new X509Certificate(bytes).raw.equals(bytes)) found.push(bytes);
    } catch {
      // Most sequences are not certificates.
    }
  }
  return found;
}

function encodeNumber(value: number, bytes: number): Buffer {
  return Buffer.from(value.toString(16).padStart(2 * bytes, "0"), "hex");
}

function encodeText(text: string): Buffer[] {
  return [encodeNumber(text.length, 2), Buffer.from(text)];
}

/** Writes a JKS store, which every version of Java reads. */
export function writeJavaStore(certificates: Buffer[]): Buffer {
  const entries = certificates.flatMap((certificate, index) => [
    encodeNumber(TRUSTED_ENTRY, 4),
    ...encodeText(`certificate-${index}`),
    // This is the time at which the entry was made.
    encodeNumber(0, 8),
    ...encodeText("X.509"),
    encodeNumber(certificate.length, 4),
    certificate,
  ]);
  const content = Buffer.concat([JKS_HEADER, encodeNumber(certificates.length, 4), ...entries]);
  return Buffer.concat([content, createHash("sha1").update(HASH_PREFIX).update(content).digest()]);
}
