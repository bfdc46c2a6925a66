import { shellWord } from "../../../proto/text.js";
import { MARK } from "../setup/file-steps.js";
import { type Flag, LIST_KEYS, type Offer, type Place } from "./outline.js";

function spell(offer: Offer): string {
  return typeof offer === "string" ? `@${offer}` : offer.join(",") || "@none";
}

function spellingsOf({ name, short }: Flag): string[] {
  return short ? [`--${name}`, `-${short}`] : [`--${name}`];
}

function caseFor({ words, next, flags, operands }: Place): string {
  const valued = flags.flatMap((flag) =>
    spellingsOf(flag).flatMap((spelling) => (flag.value ? `${spelling}=${spell(flag.value.offer)}` : [])),
  );
  const lists = {
    next: next.map(({ word }) => word),
    flags: flags.map(({ name }) => `--${name}`),
    valued,
    operands: operands.map(({ offer }) => spell(offer)),
    rest: operands.flatMap(({ offer, repeats }) => (repeats ? spell(offer) : [])),
  };
  const settings = Object.entries(lists).map(([name, list]) => `${name}=${shellWord(list.join(" "))}`);

  return `    ${shellWord(["keyward", ...words].join(" "))}) ${settings.join(" ")} ;;`;
}

/** Needs nothing of the bash-completion package, and runs on the bash 3.2 of macOS. */
export function bashScript(places: Place[]): string {
  return `# ${MARK}: completions for bash.

_keyward_place() {
  case $1 in
${places.map(caseFor).join("\n")}
  esac
}

# Sets "offer" if the option $1 takes a value.
_keyward_value() {
  local pair
  for pair in $valued; do
    [[ \${pair%%=*} == "$1" ]] && offer=\${pair#*=}
  done
}

_keyward() {
  local line=\${COMP_LINE:0:COMP_POINT} place=keyward next flags valued operands rest
  local words word current= offer= count=0

  # COMP_WORDS is also cut at "=", ":" and "@", so the line is split anew.
  read -a words <<< "$line"
  if [[ $line == *[^[:space:]] || $line == *'\\ ' ]]; then
    current=\${words[\${#words[@]}-1]}
    unset "words[\${#words[@]}-1]"
  fi

  _keyward_place "$place"
  for word in "\${words[@]:1}"; do
    if [[ $offer ]]; then
      offer=
    elif [[ $word == -?* ]]; then
      _keyward_value "$word"
    elif [[ " $next " == *" $word "* ]]; then
      place="$place $word"
      _keyward_place "$place"
    else
      count=$((count + 1))
    fi
  done

  if [[ ! $offer && $current == --*=* ]]; then
    _keyward_value "\${current%%=*}"
    current=\${current#*=}
  elif [[ ! $offer && $current == -* ]]; then
    offer=$flags
  elif [[ ! $offer ]]; then
    read -a words <<< "$operands"
    offer=\${next:-\${words[count]:-$rest}}
  fi

  COMPREPLY=()
  case $offer in
    @files) return ;;
    @keys) offer=$(command keyward ${LIST_KEYS} 2>/dev/null) ;;
    @none) offer= ;;
  esac
  compopt +o default 2>/dev/null

  # Only the part of the word that is in $2 gets replaced.
  local kept=\${current%"$2"}
  for word in \${offer//,/ }; do
    [[ $word == "$current"* ]] && COMPREPLY+=("\${word#"$kept"}")
  done
  return 0
}

complete -o default -F _keyward keyward`;
}
