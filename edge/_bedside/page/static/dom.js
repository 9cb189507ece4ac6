// Builds elements. Text only ever goes in as text.
// All scripts here keep to what Chrome 51 (Android 7) and Safari 12 run.
"use strict";

var Dom = (function () {
  function make(tag, className, text) {
    const element = document.createElement(tag);
    element.className = className;
    element.textContent = text || "";
    return element;
  }

  function draw(parent, tag, attributes, text) {
    const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
    Object.keys(attributes).forEach(name => shape.setAttribute(name, attributes[name]));
    shape.textContent = text || "";
    return parent.appendChild(shape);
  }

  function say(element, text) {
    if (element.textContent !== text) element.textContent = text;
    element.hidden = !text;
  }

  // Only when `content` changed, or a finger would lose its button and screen readers repeat.
  function refill(element, content, fill) {
    const key = JSON.stringify(content);
    if (element.filledWith === key) return;
    element.textContent = "";
    fill();
    element.filledWith = key;
  }

  return {byId: id => document.getElementById(id), make, draw, say, refill};
})();
