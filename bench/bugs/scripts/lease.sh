# Works under a lock that Redis ends after $LEASE milliseconds, and trusts that it still holds it.
source "${0%/*}/client.sh"
while nap 0.$((10 + SRANDOM % 20)); do
  ask redis SET lock "$HOSTNAME" NX PX "$LEASE" && [ "$reply" = OK ] || continue
  ask redis SET writer "$HOSTNAME"
  nap 0.05
  ask redis GET writer && [ "$reply" != "$HOSTNAME" ] && broken "$reply wrote while $HOSTNAME had the lock"
  ask redis DEL lock
done
