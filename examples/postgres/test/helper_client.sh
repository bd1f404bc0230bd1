DURABLE="An acknowledged commit is never lost"
INTERRUPTED="The primary goes down between two commits"
REPLICATED="The replica catches up with the primary"

# ask HOST QUERY prints the answer. It tries for half a minute, since the server may be down or recovering.
ask() {
  for _ in {1..30}; do
    psql --host="$1" --no-align --tuples-only --command="$2" 2>/dev/null && return
    sleep 1
  done
  return 1
}
