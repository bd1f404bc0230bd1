/** Whether the body of an `antithesis_assert` record reports a broken property. The body may be malformed. */
export function isFailedAssertion(record: unknown): boolean {
  const { hit = true, condition, assert_type, display_type } = Object(record);
  return (
    hit === true && (display_type === "Unreachable" || (assert_type === "always" && condition === false))
  );
}
