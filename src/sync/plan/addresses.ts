// The addresses of a host and its containers, which no other host writes.
import { type Name, type ResourceRecord, srvOf, targetOf, Type } from "../../wire/index.js";
import type { SetId } from "../driver.js";
import { Stage } from "./order.js";
import type { Rule, Situation } from "./proposal.js";

export const publishAddresses: Rule = (name, { wanted, draft }, proposal) => {
  for (const id of addressSets(name)) {
    const add = wanted.records(id);
    if (!add[0]) continue;
    const remove = draft.records(id).filter((record) => !wanted.has(record));
    proposal.edit(Stage.addAddress, id, { add, remove, ttl: add[0].ttl });
  }
};

export const withdrawAddresses: Rule = (name, { territory, wanted, present, draft }, proposal) => {
  if (!name.isBelow(territory.host)) return;
  const unwanted = addressSets(name).filter((id) => wanted.records(id).length === 0);
  const isOurPointer = (record: ResourceRecord): boolean =>
    draft.has(record) && (record.type === Type.CNAME || territory.ownsSrv(record));
  // A pointer that could not be removed keeps its target.
  if (unwanted.length === 2 && present.pointers.at(name).some(isOurPointer)) return;
  for (const id of unwanted) proposal.edit(Stage.removeAddress, id, { remove: draft.records(id) });
};

/** False if the provider would not take the addresses of what this record points at. */
export function leadsSomewhere(pointer: ResourceRecord, { wanted, draft }: Situation): boolean {
  const addresses = addressSets(targetOf(pointer)).flatMap((id) => wanted.records(id));
  return addresses.length === 0 || addresses.some((address) => draft.has(address));
}

/** Tells if an old SRV leads to the port and an address of a wanted one that cannot be written. */
export function standInTest(id: SetId, situation: Situation): (old: ResourceRecord) => boolean {
  const { wanted, draft } = situation;
  const endpoints = (srv: ResourceRecord, source: Situation["wanted" | "draft"]): string[] =>
    addressSets(targetOf(srv))
      .flatMap((set) => source.records(set))
      .map(({ data }) => `${srvOf(srv).port} ${data}`);
  const waiting = wanted.records(id).filter((srv) => !leadsSomewhere(srv, situation));
  const unserved = new Set(waiting.flatMap((srv) => endpoints(srv, wanted)));
  return (old) => endpoints(old, draft).some((endpoint) => unserved.has(endpoint));
}

function addressSets(name: Name): SetId[] {
  return [Type.A, Type.AAAA].map((type) => ({ name, type }));
}
