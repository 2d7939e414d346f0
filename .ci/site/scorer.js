// Sphinx's usual weights, but lessons come first, the main ones before their companions.
var Scorer = {
  score: ([page, , , , score]) => {
    if (/^papers\/\d\d_/.test(page)) return score + 220;
    if (/^(papers|methods)\//.test(page)) return score + 200;
    return page.startsWith("library/") ? score - 100 : score;
  },
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
