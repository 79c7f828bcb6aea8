import { UserError } from "../../platform/errors.js";
import type { StartPart } from "../part.js";

export const startForward: StartPart = () => {
  throw new UserError("this build does not have the forward part yet", 2);
};
