# What the clients of the planted bugs share. They start few processes, so that most of the emulation goes to the server.
exec 9<> <(:)
declare -A links

nap() { read -rt "$1" -u 9 || true; }

# ask HOST COMMAND… leaves Redis's answer in $reply. It fails on an error, or after $PATIENCE seconds of silence.
ask() {
  local host=$1 link=${links[$1]}
  shift
  reply=
  [ -n "$link" ] || { exec {link}<>"/dev/tcp/$host/6379"; } 2>/dev/null || return
  links[$host]=$link
  if printf '%s\r\n' "$*" 2>/dev/null >&"$link" && IFS=$'\r' read -rt "${PATIENCE:-30}" -u "$link" reply 2>/dev/null; then
    case $reply in
      -*) return 1 ;;
      '$-1') reply= ;;
      '$'*) IFS=$'\r' read -ru "$link" reply ;;
      *) reply=${reply:1} ;;
    esac
  else
    exec {link}>&-
    links[$host]=
    return 1
  fi
}

# broken DETAIL reports the planted bug, and rests.
broken() {
  echo "$1"
  /dev/multiverse/bin/multiverse-assert always "The planted bug stays hidden" false
  nap 1000000
}

trap '' PIPE
