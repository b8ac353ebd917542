/** The moments of publishing at which a crash matters. The fault tests stop the process at each of them. */
import { channel } from "node:diagnostics_channel"

const steps = channel("sparkwright.publish")

export const reached = (step: string): void => steps.publish(step)
