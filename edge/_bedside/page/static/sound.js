// A 520 Hz square wave. It loops in the audio thread, so slowed timers cannot thin it out.
"use strict";

var Sound = (function () {
  const PITCH_HZ = 520, EDGE_S = 0.005;
  // Seconds on, off, on, off... Never three beeps, which mean fire.
  const RHYTHMS = {
    urgent: {level: 0.9, stepsS: [0.18, 0.08]},
    alarm: {level: 0.8, stepsS: [0.3, 0.1, 0.3, 0.1, 0.3, 0.1, 0.3, 0.1, 0.9, 1]},
    warning: {level: 0.6, stepsS: [0.6, 0.25, 0.6, 3]},
    lost: {level: 0.6, stepsS: [1.4, 0.2, 0.2, 3]},
    notice: {level: 0.35, stepsS: [0.4, 8]},
    test: {level: 0.6, stepsS: [0.4, 0.01]},
  };
  const Context = window.AudioContext || window.webkitAudioContext;
  let context = null, playing = null, source = null, changed = null;

  function start(onChange) {
    changed = onChange;
    enable();  // some browsers need no tap once the page is on the home screen
  }

  function enable() {
    if (!Context || isOn()) return;
    if (navigator.audioSession) navigator.audioSession.type = "playback";  // past the mute switch
    if (!context || context.state === "closed") {
      context = new Context();
      context.onstatechange = changed;
      playing = source = null;
    }
    context.resume().catch(changed);
  }

  function isOn() {
    return Boolean(context) && context.state === "running";
  }

  function begin(rhythm, loop) {
    const rateHz = context.sampleRate;
    const counts = rhythm.stepsS.map(stepS => Math.round(stepS * rateHz));
    const buffer = context.createBuffer(1, counts.reduce((a, b) => a + b), rateHz);
    const samples = buffer.getChannelData(0);
    let at = 0;
    counts.forEach((count, step) => {
      for (let i = 0; step % 2 === 0 && i < count; i++) {
        const edge = Math.min(1, Math.min(i, count - i) / (EDGE_S * rateHz));
        samples[at + i] = rhythm.level * edge * ((i * PITCH_HZ / rateHz) % 1 < 0.5 ? 1 : -1);
      }
      at += count;
    });
    const node = context.createBufferSource();
    node.buffer = buffer;
    node.loop = loop;
    node.connect(context.destination);
    node.start(0);
    return node;
  }

  // `name` is a severity, "lost", or null for silence.
  function play(name) {
    const wanted = isOn() ? name : null;
    if (wanted === playing) return;
    if (source) source.stop(0);
    source = wanted ? begin(RHYTHMS[wanted] || RHYTHMS.alarm, true) : null;
    playing = wanted;
  }

  function test() {
    enable();
    if (context && !playing) begin(RHYTHMS.test, false);
  }

  return {start, enable, isOn, play, test};
})();
