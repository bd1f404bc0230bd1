# Adds one to a count, and tries again after a timeout, although the first try may yet arrive.
source "${0%/*}/client.sh"
for ((wanted = 1; ; wanted++)); do
  until PATIENCE=2.5 ask redis INCR count; do nap 0.1; done
  ((reply == wanted)) || broken "$wanted additions gave $reply"
  nap 0.2
done
