# Moves a coin with two commands and no transaction. The audit merely waits long enough for that to be over.
source "${0%/*}/client.sh"
exec 8<> <(:)
while read -ru 8; do
  ask redis DECR from
  ask redis INCR to
done &
while nap 0.1; do
  echo >&8
  nap 0.01
  ask redis EVAL "\"return (redis.call('GET', 'from') or 0) + (redis.call('GET', 'to') or 0)\"" 0 || continue
  ((reply == 0)) || broken "The accounts add up to $reply"
done
