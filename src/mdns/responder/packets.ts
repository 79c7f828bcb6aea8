// Fills packets up to the link's MTU, RFC 6762 §17.
import {
  encodeMessage,
  Flag,
  MessageWriter,
  type Question,
  type ResourceRecord,
} from "../../wire/index.js";
import { MAX_PACKET_BYTES } from "../protocol.js";

/** §18.2 and §18.4. */
export const RESPONSE_FLAGS = Flag.QR | Flag.AA;

/** What should travel in one packet. */
export interface Parcel {
  readonly questions?: readonly Question[];
  readonly answers?: readonly ResourceRecord[];
  readonly authorities?: readonly ResourceRecord[];
  /** Only if the whole parcel `fits`. */
  readonly additionals?: readonly ResourceRecord[];
}

/** Answers that are too large for `limit` go one by one, or else are left to IP fragmentation. */
export function pack(parcels: Iterable<Parcel>, limit: number, flags: number): Buffer[] {
  const packets: Buffer[] = [];
  let load: Parcel[] = [];
  let scale = newScale(limit);
  const ship = (): void => {
    if (load.length > 0) packets.push(encode(load, flags));
    load = [];
    scale = newScale(limit);
  };
  const place = (parcel: Parcel): void => {
    if (weigh(scale, parcel)) return void load.push(parcel);
    const isAlone = load.length === 0;
    ship();
    if (!isAlone) return place(parcel);
    const { answers = [] } = parcel;
    if (answers.length > 1) for (const answer of answers) place({ answers: [answer] });
    else if (fits(parcel, MAX_PACKET_BYTES)) packets.push(encode([parcel], flags));
  };
  for (const parcel of parcels) place(parcel);
  ship();
  return packets;
}

export function fits(parcel: Parcel, limit: number): boolean {
  return weigh(newScale(limit), parcel);
}

function newScale(limit: number): MessageWriter {
  return new MessageWriter({ limit, multicast: true });
}

/** Compression saves as much in any order, so sections can be mixed just to find the size. */
function weigh(scale: MessageWriter, parcel: Parcel): boolean {
  const { questions = [], answers = [], authorities = [], additionals = [] } = parcel;
  return (
    questions.every((question) => scale.ask(question)) &&
    scale.add("answers", [...answers, ...authorities, ...additionals])
  );
}

function encode(load: readonly Parcel[], flags: number): Buffer {
  const draft = {
    flags,
    questions: load.flatMap((parcel) => parcel.questions ?? []),
    answers: load.flatMap((parcel) => parcel.answers ?? []),
    authorities: load.flatMap((parcel) => parcel.authorities ?? []),
    additionals: load.flatMap((parcel) => parcel.additionals ?? []),
  };
  return encodeMessage(draft, { multicast: true });
}
