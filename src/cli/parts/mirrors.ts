import { UserError } from "../../platform/errors.js";
import type { StartPart } from "../part.js";

export const startMirrors: StartPart = () => {
  throw new UserError("this build does not have the mirrors part yet", 2);
};
