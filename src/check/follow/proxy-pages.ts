// How a proxy's own pages are told from those of the application behind it.
import type { Reply } from "./visit.js";

export const LOOP_DETECTED = 508;
/** Traefik's 404 has the body "404 page not found\n". */
const TRAEFIK_404_BYTES = "19";

/** For a name with no route, Traefik gives 404, nginx-proxy 503, and Caddy an empty page. */
export function isBlank({ status, headers }: Reply): boolean {
  const isEmptyPage =
    status === 200 && !Number(headers["content-length"]) && !headers["content-type"];
  return isEmptyPage || [403, 404, 503].includes(status);
}

/** The Caddy of the Compose files marks its own pages. */
export function isOwnCaddy404({ headers }: Reply): boolean {
  return headers["ddnssd-error"] === "404";
}

export function isTraefik404({ status, headers }: Reply): boolean {
  return status === 404 && headers["content-length"] === TRAEFIK_404_BYTES;
}

export function lookOf({ status, headers }: Reply): string {
  return [status, headers["content-type"], headers.server, headers.via].join("\n");
}
