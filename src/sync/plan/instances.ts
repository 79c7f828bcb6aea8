// Service instances, whose SRV, TXT and PTR sets many hosts share.
//
// A host that leaves last removes the TXT and PTR values on the premise that the SRV set is as it
// saw it. A host that joins writes its SRV and then rewrites the TXT and PTR sets, changed or not.
// Whichever comes second therefore fails its compare-and-swap, reads again, and puts things right.
import { type Name, ptrRecord, type ResourceRecord, targetOf, Type } from "../../wire/index.js";
import { serviceTypesName } from "../../zone/dnssd.js";
import { leadsSomewhere, standInTest } from "./addresses.js";
import { Stage } from "./order.js";
import type { Proposal, Rule, Situation } from "./proposal.js";

export const publishInstance: Rule = (name, situation, proposal) => {
  const { territory, wanted, present, draft } = situation;
  const srv = { name, type: Type.SRV };
  const add = wanted.records(srv).filter((record) => leadsSomewhere(record, situation));
  if (!add[0]) return;
  const { ttl } = add[0];
  const isAlone = draft.records(srv).every((record) => territory.ownsSrv(record));
  const held = proposal.edit(Stage.addSrv, srv, {
    add,
    remove: staleSrvs(name, situation),
    ttl: isAlone ? ttl : undefined,
  });
  if (held.length === 0) {
    proposal.edits = [];
    return;
  }
  const touch = wanted.joining.has(name.key) || held.some((record) => !draft.has(record));
  const list = (stage: number, record: ResourceRecord): boolean =>
    proposal.edit(stage, record, { add: [record], touch }).length > 0;

  publishTxt(name, isAlone, touch, situation, proposal);
  const type = name.parent();
  for (const subtype of wanted.pointers.at(name)) list(Stage.addPtr, subtype);
  if (list(Stage.addPtr, ptrRecord(type, ttl, name))) {
    list(Stage.addServiceType, ptrRecord(serviceTypesName(territory.base), ttl, type));
  }
  for (const subtype of present.pointers.at(name).filter((record) => wanted.wasDropped(record))) {
    proposal.doubt(srv);
    if (!isAlone) continue;
    proposal.assume(srv);
    proposal.edit(Stage.addPtr, subtype, { remove: [subtype] });
  }
};

/** The TXT that is there stays while anyone else has an SRV, so hosts that disagree settle. */
function publishTxt(
  name: Name,
  isAlone: boolean,
  touch: boolean,
  { wanted, draft }: Situation,
  proposal: Proposal,
): void {
  const id = { name, type: Type.TXT };
  const [txt] = wanted.records(id);
  if (!txt) return;
  const there = draft.records(id);
  const isOurs = isAlone && there.length <= 1;
  if (there.length === 0 || draft.has(txt)) {
    proposal.edit(Stage.addTxt, id, { add: [txt], ttl: isOurs ? txt.ttl : undefined, touch });
  } else if (isOurs) {
    proposal.assume({ name, type: Type.SRV });
    proposal.edit(Stage.addTxt, id, { add: [txt], remove: there, ttl: txt.ttl });
  } else {
    proposal.doubt(id);
    proposal.doubt({ name, type: Type.SRV });
    proposal.edit(Stage.addTxt, id, { add: there, touch });
    const why = {
      reason: "the instance is shared, and already has other tags",
      fix: "give it the same tags everywhere, then delete the TXT record and send CONT",
    };
    proposal.obstruct(txt, why, "warning");
  }
}

export const withdrawInstance: Rule = (name, situation, proposal) => {
  const { territory, present, draft } = situation;
  const srv = { name, type: Type.SRV };
  const stale = staleSrvs(name, situation);
  if (stale.length === 0 || proposal.isLocked(srv, stale)) return;
  proposal.edit(Stage.removeSrv, srv, { remove: stale });
  if (stale.length < draft.set(srv).values.size) return;

  proposal.assume(srv);
  const txt = { name, type: Type.TXT };
  if (draft.set(txt).values.size === 0) proposal.assume(txt);
  proposal.edit(Stage.removeTxt, txt, { remove: draft.records(txt) });

  // Another host may have left the instance in subtypes that this one has never heard of.
  const type = name.parent();
  const root = type.prepend("_sub");
  proposal.doubt({ root });
  for (const subtype of present.pointers.at(name)) {
    if (subtype.type !== Type.PTR || !subtype.name.isBelow(root)) continue;
    proposal.edit(Stage.removePtr, subtype, { remove: [subtype] });
  }

  const ptr = ptrRecord(type, 0, name);
  const isListed = draft.has(ptr);
  const isLast = draft.set(ptr).values.size === (isListed ? 1 : 0);
  if (isLast || !isListed) proposal.assume(ptr);
  proposal.edit(Stage.removePtr, ptr, { remove: [ptr] });
  if (!isLast || proposal.isLocked(ptr, [])) return;
  const serviceType = ptrRecord(serviceTypesName(territory.base), 0, type);
  if (!draft.has(serviceType)) proposal.doubt(serviceType);
  proposal.edit(Stage.removeServiceType, serviceType, { remove: [serviceType] });
};

/** A PTR set takes this host's TTL only if nobody else has a stake in it. */
export const retimeList: Rule = (name, { territory, wanted, draft }, proposal) => {
  const id = { name, type: Type.PTR };
  const ttl = wanted.records(id)[0]?.ttl;
  const isOnlyOurs = (ptr: ResourceRecord): boolean => {
    const below = (type: number): ResourceRecord[] => draft.records({ name: targetOf(ptr), type });
    return (
      wanted.has(ptr) &&
      below(Type.SRV).every((record) => territory.ownsSrv(record)) &&
      below(Type.PTR).every(isOnlyOurs)
    );
  };
  const there = draft.records(id);
  if (there.some((record) => record.ttl !== ttl) && there.every(isOnlyOurs)) {
    proposal.edit(Stage.retime, id, { ttl });
  }
};

function staleSrvs(name: Name, situation: Situation): ResourceRecord[] {
  const { territory, wanted, draft } = situation;
  const id = { name, type: Type.SRV };
  const standsIn = standInTest(id, situation);
  return draft
    .records(id)
    .filter((record) => territory.ownsSrv(record) && !wanted.has(record) && !standsIn(record));
}
