/**
 * # From a crash back to the write that caused it
 *
 * `meter` is a small C service, in `app/meter.c`. It counts a customer's API calls and
 * prices them. Its first invoice is right, and its second kills it. Run until it dies.
 */

[environment, moment] = prepare_multiverse_debugging();
branch = moment.branch();
death = branch.wait_until({
  until: environment.containers.meta_events.filter(
    (event) => event.name === "meter" && event.event === "died",
  ),
});
print(environment.events.up_to(branch));

/**
 * ## Who wrote the last line?
 *
 * Every line of a log is a door to its moment, and knows the stack that wrote it. Nothing
 * was attached to the service: this watches a replay of the same history from outside.
 */

lastLine = environment.events.contains({ output_text: "invoicing" }).up_to(branch).at(-1);
print(stacks({ event: lastLine }));

/**
 * A worker was in `answer`, about to call `price`. All that `price` does is read
 * `plan->cents_per_call`, and only `main` assigns `plan`. These are the service's threads
 * a little before:
 */

before = lastLine.moment.rewind(Time.seconds(0.1));
print(stacks({ moment: before, container: "meter" }));

/** ## Who last changed `plan`? */

write = last_write({ moment: before, container: "meter", pid: 1, symbol: "plan" });
print(write);
print(
  `Thread ${write.tid} wrote ${write.value}, ${(death.moment.vtime - write.moment.vtime).toFixed(1)} s before the crash.`,
);

/**
 * It was the `clock` thread, in `close_second`, which never mentions `plan`. It stored the
 * calls of one second in `recent[next_slot]`, and `plan` lies right after that array.
 *
 * ## See it happen in gdb
 *
 * gdb opens a process that has just died at the instruction that killed it. Start it, and
 * type these. `watch -l` and `reverse-continue` find the last write to any address, such as a
 * field on the heap, which has no symbol to give to `last_write`.
 *
 * ```
 * backtrace
 * print plan
 * watch -l plan
 * reverse-continue
 * print next_slot
 * list
 * ```
 */

print(gdb({ moment: death.moment, container: "meter", pid: 1 }));

/**
 * `next_slot` is 5 in an array of 5, because the ring wraps at `> WINDOW`, not at `>= WINDOW`.
 * Each stop is listed under the terminal: click one to select it on the timeline, and see the
 * whole system as it was then. `reverse-next`, `reverse-step` and `reverse-finish` work too.
 */
