import type { Arguments, OperationName, Results } from "../protocol/operations.ts";

/** The server, as a notebook sees it. A call blocks until it is done, and a failed call throws a `MultiverseError`. */
export interface Backend {
  call<Name extends OperationName>(name: Name, args: Arguments<Name>): Results[Name];
}
