ONCE="No payment is credited twice"
ALL="Every accepted payment is credited"

# ask METHOD PATH leaves the API's answer in $answer. Bash costs far less emulation than a new Python.
ask() {
  exec 3<>/dev/tcp/127.0.0.1/8080 || return
  printf '%s %s HTTP/1.0\r\n\r\n' "$1" "$2" >&3
  IFS= read -rd '' answer <&3
  [[ $answer == "HTTP/1.0 200"* ]] && answer=${answer##*$'\n'}
}

# A request that fails may still take effect, so the test counts what it sent apart from what was accepted.
pay() {
  echo "+$1" >>/tmp/sent
  ask POST "/payments/$1" && echo "+$1" >>/tmp/accepted
}

total() {
  echo $(($(<"/tmp/$1")))
}

check_balance() {
  ask GET /balance || return
  multiverse-assert always "$ONCE" test "$answer" -le "$(total sent)"
}
