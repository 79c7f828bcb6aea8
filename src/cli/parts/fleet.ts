import { UserError } from "../../platform/errors.js";
import type { StartPart } from "../part.js";

export const startFleet: StartPart = () => {
  throw new UserError("this build does not have the fleet part yet", 2);
};
