// From tasks to requests. Pure.
import type { Change } from "../driver.js";
import type { Task } from "./agenda.js";
import { Draft } from "./draft.js";
import type { Scope } from "./present.js";
import { type Obstacle, Proposal, type Situation } from "./proposal.js";

/** So that planning a large zone never keeps DNS queries waiting for long. */
const MAX_TASKS = 500;

export interface Batch {
  /** The tasks that it settles, from the first on, with what each had to leave undone. */
  readonly outcomes: readonly { readonly task: Task; readonly obstacles: Obstacle[] }[];
  /** How many of them have edits. */
  readonly size: number;
  readonly changes: readonly Change[];
  /** The same changes, as they are to be sent. */
  readonly requests: readonly (readonly Change[])[];
  /** If there are any, these must be read and the batch planned again. */
  readonly doubts: readonly Scope[];
}

export function planBatch(
  tasks: readonly Task[],
  from: number,
  maxSize: number,
  given: Omit<Situation, "draft">,
): Batch {
  const draft = new Draft(given.present, given.limits);
  const situation = { ...given, draft };
  const outcomes = [];
  const doubts: Scope[] = [];
  let size = 0;
  for (const task of tasks.slice(from, from + MAX_TASKS)) {
    const proposal = new Proposal(situation);
    task.rule(task.name, situation, proposal);
    const { edits, obstacles } = proposal;
    const isFull = size >= maxSize || (!draft.isEmpty && !draft.hasRoomFor(edits));
    if (edits.length > 0 && isFull) break;
    for (const edit of edits) draft.include(edit);
    if (edits.length > 0) size++;
    doubts.push(...proposal.doubts);
    outcomes.push({ task, obstacles });
  }
  return { outcomes, size, changes: draft.changes(), requests: draft.requests(), doubts };
}
