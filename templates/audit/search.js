// The page reads fully without this. It waits for the double proposals, which come later in the page.
addEventListener("DOMContentLoaded", () => {
  const box = document.getElementById("search");
  if (!box) return;
  const number = (n) => n.toLocaleString("en");
  const read = (id) =>
    [...document.querySelectorAll(`#${id} > tr`)].map((row) => ({
      row,
      name: row.dataset.name.toLowerCase(),
      // A row shows roots shortened, and has them whole in titles.
      text: [row.textContent, ...[...row.querySelectorAll("[title]")].map((part) => part.title)].join("\n").toLowerCase(),
    }));
  const offenders = read("offender-rows");
  const proposals = read("proposal-rows");
  // Offenders without a row. Each roster has their names, a line each.
  const store = document.getElementById("rosters");
  let rosters;
  const readRosters = () =>
    [...store.content.children].map((roster) => ({
      about: roster.title,
      names: roster.textContent.toLowerCase(),
      size: roster.textContent.split("\n").length - 2,
    }));

  function search(wanted) {
    rosters ??= readRosters();
    const named = rosters.find(({ names }) => names.includes(`\n${wanted}\n`));
    // A number means that validator, and not every line or root with those digits in it.
    const exact = /^\d+$/.test(wanted);
    const matches = ({ name, text }) => (exact ? name === wanted : text.includes(wanted));
    for (const entry of offenders) entry.row.hidden = !matches(entry);
    const shown = offenders.filter(({ row }) => !row.hidden);
    const cited = new Set(shown.flatMap(({ row }) => [...row.querySelectorAll("a")].map((a) => a.hash)));
    const pairs = [...document.querySelectorAll(".pair")];
    for (const pair of pairs) pair.hidden = wanted !== "" && !cited.has(`#${pair.id}`);
    document.getElementById("pairs").hidden = pairs.every((pair) => pair.hidden);
    document.getElementById("listed").hidden = shown.length === 0;
    if (wanted === "") return "";

    const said = [];
    const unlisted = exact ? 0 : rosters.reduce((sum, roster) => sum + matching(roster, wanted), 0);
    if (named) said.push(`Validator ${box.value.trim()} is an offender (${named.about}). --format csv has its votes.`);
    if (!named || shown.length + unlisted > 1) {
      said.push(`Found ${number(shown.length + unlisted)} of ${number(Number(store.dataset.total))} offenders.`);
      if (unlisted > 0) said.push(`Not listed here: ${number(unlisted)}; --format csv has them.`);
      else if (!exact && rosters.length > 0) said.push("Those not listed were searched by name, label and offence only.");
    }
    if (!named && shown.length + unlisted === 0 && /^(0x)?[0-9a-f]{96}$/.test(wanted)) {
      said.push("A validator whose index is known is listed by that, so search for its index too.");
    }
    const unsearchable = Number(store.dataset.unsearchable);
    if (unsearchable > 0) said.push(`Not searched, for lack of room: ${number(unsearchable)}; --format csv has them.`);
    const proposed = proposals.filter(matches).length;
    if (proposed > 0) said.push(`Double proposals that match, below: ${number(proposed)}.`);
    return said.join(" ");
  }

  function matching({ about, names, size }, wanted) {
    if (about.toLowerCase().includes(wanted)) return size;
    return names.includes(wanted) ? names.split("\n").filter((name) => name.includes(wanted)).length : 0;
  }

  box.closest(".search").hidden = false;
  box.addEventListener("input", () => {
    document.getElementById("found").textContent = search(box.value.trim().toLowerCase());
  });
});
