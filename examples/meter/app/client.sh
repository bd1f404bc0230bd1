# Makes four calls a second, and asks for an invoice after every eighteen.
ask() {
  { echo "$1" >&3 && read -r reply <&3; } 3<>/dev/tcp/meter/7000
}

while true; do
  for _ in {1..18}; do
    sleep 0.25
    ask CALL || exit
  done
  ask INVOICE || { echo "no invoice came"; exit 1; }
  echo "invoice: $reply"
done
