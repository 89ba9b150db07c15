// Speaking the text. Some of a browser's voices run on its maker's servers, and those are never used.

const primary = (tag) => tag.toLowerCase().split(/[-_]/)[0];

/** The voices load only once they have been asked for. */
export const prepareVoices = () => window.speechSynthesis?.getVoices();

/** Returns whether this computer has a voice of its own for the language. */
export function speak(text, language) {
  const voices = (prepareVoices() ?? []).filter(({ localService, lang }) => localService && primary(lang) === primary(language));
  const voice = voices.find(({ lang }) => lang === language) ?? voices.find((each) => each.default) ?? voices[0];
  if (!voice) return false;
  speechSynthesis.cancel();
  speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(text), { voice, lang: voice.lang }));
  return true;
}
