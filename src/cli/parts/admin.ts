import { UserError } from "../../platform/errors.js";
import type { StartPart } from "../part.js";

export const startAdmin: StartPart = () => {
  throw new UserError("this build does not have the admin part yet", 2);
};
