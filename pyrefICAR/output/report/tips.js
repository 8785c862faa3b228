// Shows a region's <title> at once, and on a tap too. Without scripts a browser shows it on hover.
const tip = document.getElementById("tip");
const outline = document.createElementNS(document.querySelector("svg").namespaceURI, "path");
outline.setAttribute("class", "pointed");

function point(event) {
  const region = event.target.closest("svg.map g path");
  tip.hidden = !region;
  if (!region) return outline.remove();
  if (region.firstChild) {  // or the browser's own tip would cover ours
    region.dataset.tip = region.textContent;
    region.firstChild.remove();
  }
  tip.textContent = region.dataset.tip;
  outline.setAttribute("d", region.getAttribute("d"));
  if (outline.parentNode !== region.ownerSVGElement) region.ownerSVGElement.append(outline);
  tip.style.left = "0";  // so that it is measured with the whole width to spare
  const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
  const above = event.clientY > tip.offsetHeight + 20;
  tip.style.left = scrollX + Math.max(4, Math.min(event.clientX - tip.offsetWidth / 2, room)) + "px";
  tip.style.top = event.pageY + (above ? -tip.offsetHeight - 16 : 24) + "px";
}

addEventListener("pointermove", point);
addEventListener("pointerdown", point);
