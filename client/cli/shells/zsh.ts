import { shellWord } from "../../../proto/text.js";
import { MARK } from "../setup/file-steps.js";
import { type Flag, LIST_KEYS, type Offer, type Place } from "./outline.js";

function action(offer: Offer): string {
  if (offer === "files") return "_files";
  if (offer === "keys") return "_keyward_keys";
  return offer.length > 0 ? `(${offer.join(" ")})` : " ";
}

function escaped(text: string): string {
  return text.replace(/[[\]:\\]/g, "\\$&");
}

function flagSpecs({ name, short, help, repeats, value }: Flag): string[] {
  const spellings = [`--${name}${value ? "=" : ""}`, ...(short ? [`-${short}${value ? "+" : ""}`] : [])];
  const times = repeats ? "*" : `(--${name}${short ? ` -${short}` : ""})`;
  const argument = value ? `:${escaped(value.name)}:${action(value.offer)}` : "";

  return spellings.map((spelling) => `${times}${spelling}[${escaped(help)}]${argument}`);
}

function functionName(words: string[]): string {
  return ["_keyward", ...words].join("__");
}

function continued(start: string, specs: string[]): string {
  return `  ${[start, ...specs.map(shellWord)].join(" \\\n    ")}`;
}

function commandBody({ flags, operands }: Place): string {
  const specs = operands.map(({ name, offer, repeats }) => `${repeats ? "*" : ""}:${name}:${action(offer)}`);
  return continued("_arguments -s -S", [...flags.flatMap(flagSpecs), ...specs]);
}

function groupBody({ words, next, flags }: Place): string {
  const members = next.map(({ word, summary }) => `    ${shellWord(`${word}:${summary}`)}`);

  return `  local curcontext=$curcontext state state_descr line
  local -A opt_args
  local -a members=(
${members.join("\n")}
  )
${continued("_arguments -C", [...flags.flatMap(flagSpecs), ":command:->member", "*:: :->within"])} && return

  case $state in
    member) _describe command members ;;
    within) (( $+functions[${functionName(words)}__$words[1]] )) && ${functionName(words)}__$words[1] ;;
  esac`;
}

/** Works both as a file on `fpath` and when it is sourced. */
export function zshScript(places: Place[]): string {
  const functions = places.map(
    (place) =>
      `${functionName(place.words)}() {\n${(place.next.length > 0 ? groupBody : commandBody)(place)}\n}`,
  );

  return `#compdef keyward
# ${MARK}: completions for zsh.

_keyward_keys() {
  compadd "$@" -- \${(f)"$(command keyward ${LIST_KEYS} 2>/dev/null)"}
}

${functions.join("\n\n")}

if [[ $funcstack[1] == _keyward ]]; then
  _keyward "$@"
else
  compdef _keyward keyward
fi`;
}
