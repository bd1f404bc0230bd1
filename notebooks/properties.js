/**
 * # Assertions, faults, test commands and causality
 *
 * `multiverse explore` searches for a broken property by itself. This notebook uses
 * the same parts by hand, one at a time.
 *
 * ## State a property
 *
 * In a moment, a worker will check that it can reach Redis. Left alone, it can.
 */

[environment, moment] = prepare_multiverse_debugging()
property = "Redis answers"
checks = environment.sdk.assertions
  .filter(event => event.antithesis_assert.message === property)
branch = moment.branch()
bash`
  sleep 0.3
  multiverse-assert always ${property} timeout 0.2 redis-cli -h redis ping
`.run_in_background({branch, container: "worker-1"})
started = branch.end
branch.wait_until({until: checks})
print(checks.up_to(branch))

/**
 * ## Break it with a fault
 *
 * Go back, and cut the worker off just before it checks. The timeline marks the fault, and
 * the failure.
 */

cut = started.branch()
cut.wait(0.2)
environment.fault_injector.partition({branch: cut, groups: [["worker-1"]], duration: 1})
failure = cut.wait_until({until: checks}).moment
print(environment.fault_injector.events.union(checks).up_to(failure))

/**
 * ## See what the Test Composer ran
 *
 * All the while, the Test Composer has been running the commands in `examples/redis/test`.
 */

print(environment.events.matches({source: "antithesis_test_composer"}).up_to(failure))

/**
 * ## Find the cause
 *
 * Suppose that you did not know of the fault. Causality tries other futures from points along
 * the history: where the chance of failing jumps, the log holds the cause. A cause this plain
 * needs few samples. For a real bug, keep the default of 400.
 */

print(causality({moment: failure, property, from: started, grace: 0, samples: 16}))
