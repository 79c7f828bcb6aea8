// The escapes of master files (RFC 1035 §5.1), written as dig writes them.
import { type ByteString, encodeUtf8, FormatError } from "./bytes.js";

function escapeByte(byte: string): string {
  const printable = byte > " " && byte <= "~";
  return `\\${printable ? byte : String(byte.charCodeAt(0)).padStart(3, "0")}`;
}

export function escapeLabel(label: ByteString): string {
  return label.replace(/[^!-~]|["().;\\@$]/g, escapeByte);
}

export function quoteString(bytes: ByteString): string {
  return `"${bytes.replace(/[^ -~]|["\\]/g, escapeByte)}"`;
}

/** Resolves `\X` and `\DDD`. Other characters stand for their UTF-8 bytes. */
export function unescapeText(text: string): ByteString {
  return encodeUtf8(text).replace(/\\(\d{1,3}|.?)/gs, (escape, body: string) => {
    if (/^\D$/s.test(body)) return body;
    if (body.length === 3 && Number(body) <= 255) return String.fromCharCode(Number(body));
    throw new FormatError(`bad escape ${escape}; write \\DDD with three digits from 000 to 255`);
  });
}
