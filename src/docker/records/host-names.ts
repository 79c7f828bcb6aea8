// From a host name in a label, or in a proxy's route, to a name that ddnssd may publish.
import { isAddressLiteral } from "../../transport/endpoint.js";
import { LOCALHOST, type Name } from "../../wire/index.js";
import {
  domainToShare,
  type NameReading,
  NO_HOST_NAME,
  outsideNameFix,
  parseWholeName,
  placeName,
  readHostName,
  refusal,
} from "../../zone/host-names.js";
import { type HostName, quote } from "../labels/dialect.js";
import type { PublishingOptions } from "./options.js";
import type { RecordCollector } from "./record-collector.js";

export type NameReporter = Pick<RecordCollector, "containerName" | "report" | "reportShared">;

/** Undefined, after any report, if it is not published. */
export function nameOf(
  { text, label, isProxied }: HostName,
  options: PublishingOptions,
  reporter: NameReporter,
): Name | undefined {
  const { name, fault } = isProxied
    ? readRoutedName(text, options, reporter)
    : readOwnName(text, options);
  if (fault) {
    reporter.report({
      severity: name || isProxied ? "warning" : "error",
      subject: label,
      reason: `the name ${quote(text)} ${fault.why}`,
      fix: fault.fix,
    });
  }
  return name;
}

function readOwnName(text: string, options: PublishingOptions): NameReading {
  return isAddressLiteral(text)
    ? refusal("is an address", "put addresses in dnssd.target")
    : readHostName(withoutLocalhost(text, options), options);
}

/** A web proxy opens `wiki` at `wiki.localhost`, so users write that too. */
export function withoutLocalhost(text: string, options: PublishingOptions): string {
  const whole = options.webProxy && parseWholeName(text);
  if (!whole?.isBelow(LOCALHOST) || placeName(whole, options)) return text;
  return [...whole.labels(LOCALHOST), ...options.zone.labels()].join(".");
}

/** A proxy's name is always whole. */
function readRoutedName(
  text: string,
  options: PublishingOptions,
  reporter: NameReporter,
): NameReading {
  if (isAddressLiteral(text)) return {};
  const whole = parseWholeName(text);
  if (!whole) return NO_HOST_NAME;
  // A route for the host's own name needs no record of its own.
  if (whole.equals(options.host) && !options.proxyAddresses) return {};
  const placed = placeName(whole, options);
  if (placed) return placed;
  // Browsers answer for localhost themselves (RFC 6761 §6.3).
  if (whole.labels().at(-1) === "localhost") return {};
  if (whole.parent().isRoot)
    return refusal("has no domain", "write the whole name; a variable in it may be unset");
  reporter.reportShared("warning", {
    subject: domainToShare(whole),
    reason: `names in this domain are outside the zone and not published, such as ${quote(text)} of ${reporter.containerName}`,
    fix: outsideNameFix(whole, options),
  });
  return {};
}
