# shellcheck shell=bash
# Bash completion for causeway. It reads the program's --help, and so fits any release.

_causeway_offer() {
    mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen "$@" -- "$current")
}

_causeway_offer_paths() {
    compopt -o filenames 2>/dev/null
    _causeway_offer "$1"
}

# Offers what fits a value that the help calls $1.
_causeway_offer_value() {
    case $1 in
    *FILE* | *INPUT* | *KEY...*) _causeway_offer_paths -f ;;
    DIR) _causeway_offer_paths -d ;;
    [a-z]*\|*) _causeway_offer -W "${1//|/ }" ;;
    esac
}

_causeway() {
    local program=${1/#\~\//$HOME/} current=$2 previous=$3 path=() help commands value
    COMPREPLY=()
    # Bash splits --out=x into three words.
    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}

    while help=$("$program" "${path[@]}" --help 2>/dev/null) || return 0; do
        commands=$(sed -n '/^Commands:/,/^$/s/^  \([^ ]*\) .*/\1/p' <<<"$help")
        [[ $commands ]] || break
        if ((COMP_CWORD == ${#path[@]} + 1)); then
            ((${#path[@]})) || commands+=" --version"
            _causeway_offer -W "$commands --help"
            return
        fi
        path+=("${COMP_WORDS[${#path[@]} + 1]}")
    done

    local line options=--help option='^ +((-.), )?(--[a-z-]+)( ([^ ]+))?  '
    while IFS= read -r line; do
        [[ $line =~ $option ]] || continue
        options+=" ${BASH_REMATCH[3]}"
        if [[ $previous == "${BASH_REMATCH[2]}" || $previous == "${BASH_REMATCH[3]}" ]]; then
            value=${BASH_REMATCH[5]}
        fi
    done <<<"$help"

    local usage=${help%%$'\n'*}
    local operands=${usage#*\[OPTIONS\]}
    if [[ ${value-} ]]; then
        _causeway_offer_value "$value"
    elif [[ $current == -* || ! $operands ]]; then
        _causeway_offer -W "$options"
    else
        _causeway_offer_value "${operands# }"
    fi
}

complete -F _causeway causeway
