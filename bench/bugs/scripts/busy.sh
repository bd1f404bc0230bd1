# Runs a script that takes a tenth of the server's limit for scripts, beside a client that takes any error for fatal.
source "${0%/*}/client.sh"
while nap 1; do ask redis EVAL '"for i = 1, 300000 do end"' 0; done &
while nap 0.05; do ask redis PING || broken "PING gave $reply"; done
