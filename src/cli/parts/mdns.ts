import { UserError } from "../../platform/errors.js";
import type { StartPart } from "../part.js";

export const startMdns: StartPart = () => {
  throw new UserError("this build does not have the mdns part yet", 2);
};
