import { html, nothing } from "lit";
import type { Group } from "../../../proto/methods/groups.js";
import type { Result } from "../../../proto/methods.js";
import { grouped, printable } from "../../../proto/text.js";
import { askConfirmation } from "../dialogs/confirmation.js";
import { textOf } from "../dialogs/dialog.js";
import { icon } from "../dialogs/icons.js";
import { badge, person } from "../dialogs/parts.js";
import { askRecipients } from "../dialogs/recipients.js";
import type { Topic } from "./desk.js";
import { askForm } from "./form.js";
import { tally } from "./format.js";
import { empty, masthead, View } from "./view.js";

type Resolved = Group & { resolved: Result<"groups.resolve"> };

export class GroupsView extends View<Resolved[]> {
  protected readonly topics: Topic[] = ["keyring"];

  protected async load(): Promise<Resolved[]> {
    const { groups } = this.desk.agent;
    const resolve = async (group: Group): Promise<Resolved> => ({
      ...group,
      resolved: await groups.resolve({ name: group.name }),
    });

    return Promise.all((await groups.list()).groups.map(resolve));
  }

  protected draw(groups: Resolved[]): unknown {
    const create = html`<button class="primary" @click=${this.#create}>${icon("plus")}New group</button>`;
    const none = empty(
      "people",
      "No groups yet",
      "Make one with New group, and encrypt to a whole team by its name.",
    );

    return html`<div class="page">
      ${masthead("Groups", "One name for several recipients.", create)}
      ${groups.length > 0 ? groups.map((group) => this.#drawGroup(group)) : html`<div class="panel">${none}</div>`}
    </div>`;
  }

  #drawGroup(group: Resolved): unknown {
    const { name, description, resolved } = group;
    const known = new Map(resolved.keys.map((key) => [key.fingerprint, key]));

    const inner = group.groups.map((member) =>
      this.#drawMember(
        name,
        member,
        member,
        html`<span class="person">
          <span class="avatar group">${icon("people")}</span><bdi class="name">${printable(member)}</bdi>
        </span>`,
      ),
    );
    const keys = [...known.values()]
      .filter(({ fingerprint }) => group.keys.includes(fingerprint))
      .map((key) =>
        this.#drawMember(
          name,
          key.fingerprint,
          key.userId ?? key.keyId,
          html`<a href="#/keys/${key.fingerprint}">${person(key, { isBrief: true })}</a>${badge(key.validity)}`,
        ),
      );
    const missing = group.keys
      .filter((fingerprint) => !known.has(fingerprint))
      .map((fingerprint) =>
        this.#drawMember(
          name,
          fingerprint,
          fingerprint,
          html`<span class="person hint">${grouped(fingerprint)} is not here. Import it, or remove it.</span>`,
        ),
      );
    const members = [...inner, ...keys, ...missing];
    const about = html` · <bdi>${printable(description)}</bdi>`;
    const nobody = html`<p class="aside">Nobody is in it yet. Choose Add members.</p>`;

    return html`<section class="panel">
      <div class="lead">
        <div>
          <h2><bdi>${printable(name)}</bdi></h2>
          <p class="hint">${tally(resolved.count, "key")}${description ? about : nothing}</p>
        </div>
        <button @click=${() => this.#add(name)}>${icon("plus")}Add members</button>
        <button class="quiet bad" @click=${() => this.#delete(name)}>Delete</button>
      </div>
      ${members.length > 0 ? html`<ul class="rows">${members}</ul>` : nobody}
    </section>`;
  }

  #drawMember(name: string, member: string, label: string, content: unknown): unknown {
    const remove = (): Promise<void> =>
      this.desk.act(async () => {
        await this.desk.agent.groups.update({ name, remove: [member] });
        return `${printable(label)} is no longer in the group.`;
      });

    return html`<li>
      ${content}
      <button class="quiet plain" aria-label="Remove ${printable(label)}" @click=${remove}>${icon("cross")}</button>
    </li>`;
  }

  #create(): void {
    void this.desk.act(async () => {
      const made = await askForm({
        icon: "people",
        title: "Make a group",
        accept: "Make the group",
        body: html`
          <label class="field">Name<input name="name" required autofocus maxlength="200" /></label>
          <label class="field">Description (optional)<input name="description" /></label>
        `,
        submit: (form) =>
          this.desk.agent.groups.create({
            name: textOf(form, "name"),
            description: textOf(form, "description"),
          }),
      });
      return made && "The group is made. Now add its members.";
    });
  }

  #add(name: string): void {
    const { agent } = this.desk;

    void this.desk.act(async () => {
      const added = await askRecipients(agent, {
        title: `Add to ${printable(name)}`,
        accept: "Add",
        onAccept: ({ groups, keys }) =>
          agent.groups.update({ name, add: [...groups, ...keys.map(({ fingerprint }) => fingerprint)] }),
      });
      return added && `Added ${tally(added.to.length, "member")}.`;
    });
  }

  #delete(name: string): void {
    void this.desk.act(async () => {
      const done = await askConfirmation({
        message: `Delete the group “${printable(name)}”? Its keys stay.`,
        accept: "Delete",
        onAccept: () => this.desk.agent.groups.delete({ name }),
      });
      return done && "The group is deleted.";
    });
  }
}
customElements.define("keyward-groups", GroupsView);
