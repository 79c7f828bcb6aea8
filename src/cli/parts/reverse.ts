import { UserError } from "../../platform/errors.js";
import type { StartPart } from "../part.js";

export const startReverse: StartPart = () => {
  throw new UserError("this build does not have the reverse part yet", 2);
};
