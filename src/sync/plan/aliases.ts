// CNAMEs. One that points below a host is that host's. One that points at the host itself may be
// hand-made, so it is the host's only while it is on the host's alias list.
import { type Name, type ResourceRecord, targetOf, Type } from "../../wire/index.js";
import { leadsSomewhere } from "./addresses.js";
import { Stage } from "./order.js";
import type { Proposal, Rule, Situation } from "./proposal.js";
import { aliasListOf } from "./territory.js";

export const settleAlias: Rule = (name, situation, proposal) => {
  const { wanted, draft } = situation;
  const id = { name, type: Type.CNAME };
  const alias = wanted.records(id).find((record) => leadsSomewhere(record, situation));
  const there = draft.records(id);
  const others = there.filter((record) => !ownsAlias(record, situation));
  const isClaimed = wanted.claims.has(name.key);
  if (alias && (isClaimed || others.length > 0)) proposal.doubt(id);

  const isFree = (record: ResourceRecord): boolean =>
    others.every((other) => mayReplace(other, record, isClaimed, situation, proposal));
  if (alias && isFree(alias) && publishAlias(alias, situation, proposal)) return;
  proposal.edits = [];
  const remove = there.filter((record) => !others.includes(record) && !wanted.has(record));
  proposal.edit(Stage.alias, id, { remove });
};

export const unlistAlias: Rule = (name, { territory, draft }, proposal) => {
  const entry = territory.listEntry(name, 0);
  const there = draft.records({ name, type: Type.CNAME });
  if (!entry || there.some((record) => targetOf(record).equals(territory.host))) return;
  proposal.edit(Stage.unlistAlias, entry, { remove: [entry] });
};

function ownsAlias(record: ResourceRecord, { territory, draft }: Situation): boolean {
  const target = targetOf(record);
  if (!target.equals(territory.host)) return target.isBelow(territory.host);
  const entry = territory.listEntry(record.name, 0);
  return entry !== undefined && draft.has(entry);
}

function publishAlias(alias: ResourceRecord, situation: Situation, proposal: Proposal): boolean {
  const { territory, wanted, draft } = situation;
  const remove = draft.records(alias).filter((record) => !wanted.has(record));
  const held = proposal.edit(Stage.alias, alias, { add: [alias], remove, ttl: alias.ttl });
  if (held.length === 0 || !targetOf(alias).equals(territory.host)) return held.length > 0;
  const entry = territory.listEntry(alias.name, alias.ttl);
  if (entry) return proposal.edit(Stage.listAlias, entry, { add: [entry] }).length > 0;
  proposal.obstruct(alias, { reason: "it is too long for the alias list", fix: "shorten it" });
  return false;
}

/** Only a container that has just started takes an alias, and only from another container. */
function mayReplace(
  other: ResourceRecord,
  alias: ResourceRecord,
  isClaimed: boolean,
  situation: Situation,
  proposal: Proposal,
): boolean {
  // It already says the right thing, and stays its maker's.
  if (situation.wanted.has(other)) return false;
  const target = targetOf(other);
  const isContainers = belongsToContainer(other.name, target, situation, proposal);
  if (isContainers && isClaimed) return true;
  const holder = isContainers ? "another host's container" : "a CNAME that no container made";
  const why = {
    reason: `the name is held by ${holder}, and points at ${target.toString()}`,
    fix: isContainers
      ? "restart this container to take the alias over, or choose another"
      : "choose another alias, or remove that record",
  };
  proposal.obstruct(alias, why, isContainers ? "warning" : "error");
  return false;
}

function belongsToContainer(
  alias: Name,
  target: Name,
  { territory, present, draft }: Situation,
  proposal: Proposal,
): boolean {
  const { base } = territory;
  if (!target.isBelow(base)) return false;
  if (target.parent().equals(base)) {
    const list = aliasListOf(target);
    const entry = territory.listEntry(alias, 0, list);
    proposal.doubt(list);
    return entry !== undefined && draft.has(entry);
  }
  const srv = present.pointers
    .at(target)
    .find(({ name, type }) => type === Type.SRV && territory.isInstance(name));
  if (srv) proposal.doubt(srv);
  else for (const protocol of ["_tcp", "_udp"]) proposal.doubt({ root: base.prepend(protocol) });
  return srv !== undefined;
}
