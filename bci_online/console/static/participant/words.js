// The view's words, as the console gives them. A lab's text only ever becomes text.

const own = (table, key) => (Object.hasOwn(table, key) ? table[key] : undefined);

/** Give an element a language, and that language's direction of writing. */
export function setLanguage(element, tag) {
  const locale = new Intl.Locale(tag);
  element.lang = locale.baseName;
  element.dir = (locale.getTextInfo?.() ?? locale.textInfo)?.direction ?? "ltr";
}

export class Words {
  #words;

  constructor(words) {
    this.#words = words;
  }

  /** The phrase with this key, with its blanks filled in. Undefined if there is none. */
  say(key, values = {}) {
    const phrase = own(this.#words.phrases, key);
    return phrase?.replace(/\{(\w+)\}/g, (blank, name) => own(values, name) ?? blank);
  }

  /** What a class is called on the screen. */
  name(option) {
    return own(this.#words.names, option) ?? option;
  }

  /** What the lab wants the user to do for a class, if it has said. */
  task(option) {
    return own(this.#words.tasks, option);
  }

  /** How a trial went: [result, text], where the result is a style of the caption. */
  verdict({ target, choice, withheld }) {
    if (choice === null) return ["none", this.say(withheld ? "withheld" : "no_command")];
    const name = this.name(choice);
    if (target === null) return ["", name];
    return choice === target ? ["hit", this.say("right", { name })] : ["miss", this.say("wrong", { name })];
  }
}
