// The fault injector's part of the director's state. Times are virtual nanoseconds since boot.
import type { Fault, FaultRequest, FaultSettings } from "../../../protocol/faults.ts";

/** A fault that has begun and not yet ended. */
export interface ActiveFault<Own = Fault> {
  fault: Own;
  /** When it ends. When unset, it lasts until it is healed. */
  until?: number;
  /** For `stop`: when the container is killed, if it is still running. */
  kill_at?: number;
  /** For `power_off`: set once the container has exited and its drives have been cut. */
  has_cut?: true;
  /** Set when the fault should have ended, but waits for its container to finish going down. */
  over?: true;
  /** Set if this is no fault, but the way in which a user's restart takes a container down. It has no events. */
  is_restart?: true;
}

export interface FaultState {
  settings: FaultSettings;
  active: ActiveFault[];
  /** What a user has asked for: `due` until the next step, then `waiting` until it has taken effect. */
  request?: { due: FaultRequest } | "waiting";
  /** When the next random fault begins. Unset while none is scheduled. */
  next_at?: number;
  /** How many times as often as `settings` say that random faults begin, thread pauses aside. The default is 1. */
  pace?: number;
  /** The system has asked, through `$ANTITHESIS_STOP_FAULTS`, for no random faults before this time. */
  quiet_until: number;
  network: NetworkState;
  /** The furthest that the date has ever been set back, in seconds. */
  most_skipped_back: number;
}

/** The network as the latest script leaves it. */
export interface NetworkState {
  /** `FROM TO`, for each pair of containers where what the first sends to the second is lost. */
  cuts: string[];
  /** `CONTAINER OPTIONS`, for each container whose packets pass through the kernel's netem queue. */
  clogs: string[];
  /** The clogged containers whose packets are being held. By default there are none. */
  holds?: string[];
  /** Whether that script is still running. Only one runs at a time. */
  changing: boolean;
}
