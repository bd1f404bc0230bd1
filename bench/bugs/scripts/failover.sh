# Counts upward, and promotes the replica once the primary is silent. Counts are lost only if the replica was behind.
source "${0%/*}/client.sh"
until ask redis INCR count && ask redis WAIT 1 100 && ((reply == 1)); do nap 0.2; done
primary=redis highest=0 PATIENCE=1.5
while nap 0.2; do
  if ask $primary INCR count; then
    ((reply > highest)) || broken "The count went from $highest to $reply"
    highest=$reply
  elif ask replica REPLICAOF NO ONE; then
    primary=replica
  fi
done
