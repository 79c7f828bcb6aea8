// How settings and labels spell their values.

export function parseBoolean(text: string): boolean | undefined {
  if (/^(yes|true|on|1)$/i.test(text)) return true;
  return /^(no|false|off|0)$/i.test(text) ? false : undefined;
}

/** Drops the space round each item, and empty items. */
export function splitList(text: string, separator = /[,\r\n]/): string[] {
  return text
    .split(separator)
    .map((item) => item.trim())
    .filter((item) => item !== "");
}

/** Drops outer space and one pair of outer quotes, which `--env-file` and Compose's lists leave in. */
export function unquote(text: string): string {
  return text
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2")
    .trim();
}
