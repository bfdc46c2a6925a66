import { GLOBAL_OPTIONS } from "../command.js";
import { MARK } from "../setup/file-steps.js";
import { type Flag, LIST_KEYS, type Offer, type Place } from "./outline.js";

function quoted(text: string): string {
  return `'${text.replace(/['\\]/g, "\\$&")}'`;
}

function offering(offer: Offer): string[] {
  if (offer === "files") return ["-F"];
  if (offer === "keys") return ["-f", "-a", quoted(`(command keyward ${LIST_KEYS} 2>/dev/null)`)];
  return offer.length > 0 ? ["-f", "-a", quoted(offer.join(" "))] : ["-f"];
}

function flagWords({ name, short, help, value }: Flag): string[] {
  const spellings = ["-l", name, ...(short ? ["-s", short] : [])];
  return [...spellings, ...(value ? ["-r", ...offering(value.offer)] : []), "-d", quoted(help)];
}

/** fish is not told which operand it is at, and offers what any of them takes. */
function linesFor({ words, next, flags, operands }: Place): string[] {
  const condition = [next.length > 0 ? "__keyward_at" : "__keyward_within", ...words].join(" ");
  const rules = [
    ...next.map(({ word, summary }) => ["-a", word, "-d", quoted(summary)]),
    ...flags.filter(({ name }) => !(name in GLOBAL_OPTIONS)).map(flagWords),
    ...operands.filter(({ offer }) => offer.length > 0).map(({ offer }) => offering(offer)),
  ];
  return [...new Set(rules.map((rule) => `complete -c keyward -n ${quoted(condition)} ${rule.join(" ")}`))];
}

export function fishScript(places: Place[]): string {
  const shared = places[0]?.flags.filter(({ name }) => name in GLOBAL_OPTIONS) ?? [];
  const valued = shared.flatMap(({ name, value }) => (value ? `--${name}` : []));

  return `# ${MARK}: completions for fish.

# The words before the cursor that are not options.
function __keyward_words
    set -l previous ''
    for word in (commandline -opc)[2..-1]
        if not string match -q -- '-*' $word; and not contains -- $previous ${valued.join(" ")}
            printf '%s\\n' $word
        end
        set previous $word
    end
end

function __keyward_at
    set -l words (__keyward_words)
    test "$words" = "$argv"
end

function __keyward_within
    set -l words (__keyward_words)
    string match -q -- "$argv *" "$words "
end

complete -c keyward -f
${shared.map((flag) => `complete -c keyward ${flagWords(flag).join(" ")}`).join("\n")}
${places.flatMap(linesFor).join("\n")}`;
}
