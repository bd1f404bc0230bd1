# Counts upward, and expects never to see the count fall. With a replica, it also waits for that to have each number.
source "${0%/*}/client.sh"
highest=0
while nap 0.2; do
  ask redis INCR count || continue
  count=$reply
  ((count > highest)) || broken "The count went from $highest to $count"
  if [ -z "$REPLICA" ] || { ask redis WAIT 1 100 && ((reply == 1)); }; then highest=$count; fi
done
