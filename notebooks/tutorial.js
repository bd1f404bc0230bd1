/**
 * # Where did the money go?
 *
 * Two workers pay deposits into one account, under a lock in Redis. Now and then
 * money goes missing. The whole system is paused in a virtual machine. Edit any cell
 * and press Shift+Enter.
 */

[environment, moment] = prepare_multiverse_debugging()
print(environment.containers.list({moment}).map(({name, state}) => ({name, state})))

/**
 * ## Catch the symptom
 *
 * A *moment* is the system at one instant, and a *branch* moves on from a moment. Let
 * the system run until a worker complains.
 */

logs = environment.containers.events
failures = logs.contains({output_text: "AUDIT FAILED"})
original = moment.branch()
symptom = original.wait_until({until: failures}).moment
lately = logs.up_to(symptom).at(-8).moment.vtime
print(logs.filter(line => line.moment.vtime >= lately).up_to(symptom))

/**
 * The panel on the right shows these histories. Each row of its timeline is a branch.
 * Click the timeline, or a line above, to pick a moment. The tabs then show that
 * moment: the **Log** around it, each thread's **Stacks**, the **Files**, a **Terminal**.
 *
 * Cells can ask too. Ask Redis what it holds at the symptom. The command gets a branch
 * of its own, so the original stays as it was.
 */

print(bash`
  echo "balance:   $(redis-cli get balance)"
  echo "deposited: $(redis-cli get deposited)"
`.run({container: "redis", branch: symptom.branch()}))

/**
 * ## Find a suspect
 *
 * Pair each deposit's last line with its first, to see how long it took. Most take a
 * tenth of a second, but not all.
 */

lines = text => logs.contains({output_text: text}).up_to(symptom)
deposits = lines("wrote balance").map(({output_text, moment, source}) => {
  const began = lines(output_text.replace(/added.*/, "took"))[0].moment
  return {worker: source.container, began, seconds: moment.vtime - began.vtime}
})
print(plot(deposits, {y: "seconds", series: "worker", mark: "dot",
  x: ({began}) => began.vtime, x_label: "virtual time (s)"}))

/**
 * ## Rewind
 *
 * Nobody logged who held the lock during the first slow deposit. So go back and look:
 * the past is still there.
 */

slow = deposits.find(deposit => deposit.seconds > 1)
ask = (when, ...command) => bash`redis-cli ${command}`
  .run({container: "redis", branch: when.branch()}).text().trim()
print([0.3, 0.6, 0.9, 1.1].map(after => {
  const then = symptom.rewind_to(slow.began.vtime + after)
  return {after, at_work: slow.worker,
    lock_holder: ask(then, "get", "lock"), ms_left: ask(then, "pttl", "lock")}
}))

/**
 * The lock lives for one second, and ran out while its holder was still at work. The
 * other worker took it and read the same balance, so whichever wrote last wiped out
 * the other's deposit.
 *
 * ## Fork to prove it
 *
 * Go back to the middle of the slow deposit, and extend the lock. In this future the
 * other worker has to wait, and reads the new balance. The **Compare** tab shows where
 * the two futures part.
 */

midway = symptom.rewind_to(slow.began.vtime + 0.5)
fixed = midway.branch()
bash`redis-cli pexpire lock 5000`.run({container: "redis", branch: fixed})
fixed.wait_until({until: logs.contains({output_text: "took the lock"})})
print(logs.filter(line => line.moment.vtime >= slow.began.vtime).up_to(fixed))

/**
 * That is the cause. A longer lock only makes it rarer: the fix is to check the lock
 * and write in one atomic step.
 *
 * ## Take the evidence with you
 *
 * Have Redis save its memory at the moment of the symptom, and download the file.
 */

evidence = symptom.branch()
print(bash`redis-cli save && sha256sum /data/dump.rdb`
  .run({container: "redis", branch: evidence}))
print(extract_file({moment: evidence, container: "redis", path: "/data/dump.rdb"}))

/**
 * ## Your turn
 *
 * Here is a shell in the middle of the slow deposit. Time stands still while you type,
 * so `redis-cli pttl lock` finds the lock still held. Then open the cookbook, or call
 * `help(x)` on anything.
 */

print(terminal({moment: midway, container: "redis"}))
