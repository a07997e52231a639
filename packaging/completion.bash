# shellcheck shell=bash
# Completes options from --help, and mldctl's commands from the running appliance.
_mldsnoop() {
  local program=${COMP_WORDS[0]} current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
  local options=() words=() index
  COMPREPLY=()
  if [[ $current == -* ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$("$program" --help | grep -oE -- '--[a-z][a-z-]*[a-z]\b' | sort -u)" -- "$current")
  elif [[ $program == *mldctl && ! $previous =~ ^(--socket|--file|-f)$ ]]; then
    for ((index = 1; index < COMP_CWORD; index++)); do
      case ${COMP_WORDS[index]} in
        --socket) options=(--socket "${COMP_WORDS[++index]}") ;;
        -*) ;;
        *) words+=("${COMP_WORDS[index]}") ;;
      esac
    done
    mapfile -t COMPREPLY < <("$program" "${options[@]}" --complete "${words[*]} $current" 2>/dev/null)
  fi
}
complete -o default -F _mldsnoop mldsnoopd mldctl mldreplay mldbench
