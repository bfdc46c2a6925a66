import type { Group } from "../../proto/methods/groups.js";
import type { Database } from "./database.js";
import { fold } from "./user-id-text.js";

/** The fingerprints in the group whose folded name is bound, and in the groups inside it. */
export const GROUP_KEYS = `
  WITH RECURSIVE inside (id) AS (
    SELECT ? UNION SELECT member FROM group_members JOIN inside ON owner = id WHERE is_group
  )
  SELECT DISTINCT member FROM group_members WHERE owner IN inside AND NOT is_group`;

export class GroupTable {
  readonly #database: Database;
  /** Every key spec is looked for among them, so they are kept at hand. By folded name. */
  #names: Map<string, string> | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  names(): string[] {
    return [...this.#index().values()];
  }

  has(name: string): boolean {
    return this.#index().has(fold(name));
  }

  get(name: string): Group | undefined {
    const row = this.#database.get<Pick<Group, "name" | "description">>(
      "SELECT name, description FROM groups WHERE id = ?",
      fold(name),
    );
    const members = (isGroup: number): string[] =>
      this.#database
        .all<{ member: string }>(
          "SELECT member FROM group_members WHERE owner = ? AND is_group = ? ORDER BY member",
          fold(name),
          isGroup,
        )
        .map(({ member }) => member);

    return row && { ...row, keys: members(0), groups: members(1).map((id) => this.#index().get(id) ?? id) };
  }

  flatten(name: string): string[] {
    return this.#database.all<{ member: string }>(GROUP_KEYS, fold(name)).map(({ member }) => member);
  }

  /** Adds or replaces all of them, or none. */
  put(groups: Group[]): void {
    const database = this.#database;
    this.#names = undefined;

    database.transaction(() => {
      for (const { name, description, keys, groups: inner } of groups) {
        const id = fold(name);

        database.run("DELETE FROM groups WHERE id = ?", id);
        database.run("INSERT INTO groups VALUES (?, ?, ?)", id, name, description);
        for (const key of keys) database.run("INSERT OR IGNORE INTO group_members VALUES (?, 0, ?)", id, key);
        for (const group of inner)
          database.run("INSERT OR IGNORE INTO group_members VALUES (?, 1, ?)", id, fold(group));
      }
    });
  }

  delete(name: string): void {
    this.#names = undefined;
    this.#database.run("DELETE FROM groups WHERE id = ?", fold(name));
  }

  #index(): Map<string, string> {
    this.#names ??= new Map(
      this.#database
        .all<{ id: string; name: string }>("SELECT id, name FROM groups ORDER BY id")
        .map(({ id, name }) => [id, name]),
    );
    return this.#names;
  }
}
