// The PDF. All content arrives as JSON, and its strings are printed, never evaluated.
#let doc = json(bytes(sys.inputs.content))
#let labels = doc.labels
#let long-word = regex("\S{29,}")
#let sans = "Liberation Sans"
#let ink = rgb("#1c2430")
#let muted = rgb("#5b6572")
#let accent = rgb("#1f4e79")
#let warning = rgb("#9a4a00")
#let pale = rgb("#fdf3e3")
#let stripe = rgb("#f4f6f8")
#let side-margin = 0.8in
#let hairline = 0.4pt + rgb("#aab2bd")

#let shortened(words, most) = {
  let letters = words.clusters()
  if letters.len() > most { letters.slice(0, most).join() + "…" } else { words }
}
#let small(body) = text(font: sans, size: 7.5pt, fill: muted, body)
#let notice(body, colour: warning, fill: pale) = block(
  width: 100%, inset: (x: 9pt, y: 8pt), fill: fill, stroke: (left: 2pt + colour),
  text(font: sans, size: 9pt, body),
)

#set document(title: labels.study + ": validation study report")
#set text(font: ("Libertinus Serif", sans), size: 10.5pt, fill: ink, lang: "en", ligatures: false)
#set par(leading: 0.6em, spacing: 0.9em)
#set page(
  paper: (letter: "us-letter", a4: "a4").at(doc.paper),
  margin: (x: side-margin, top: 0.85in, bottom: 0.75in),
  header: small[#shortened(labels.study, 70) #h(1fr) #text(fill: warning, weight: "bold", labels.simulated)],
  footer: context small[
    Release #labels.release #h(1fr) Page #counter(page).display("1 of 1", both: true)
  ],
)
#set heading(numbering: "1.1")
#show heading: set text(font: sans, fill: accent)
#show heading.where(level: 1): set text(size: 15pt)
#show heading.where(level: 1): set block(above: 22pt, below: 11pt)
#show heading.where(level: 2): set text(size: 11.5pt)
#show heading.where(level: 2): set block(above: 18pt, below: 9pt)
#show heading.where(level: 3): set text(size: 10pt)
#show heading.where(level: 3): set block(above: 15pt, below: 7pt)
#show link: set text(fill: accent)
// A name or path that is longer than its line breaks anywhere, rather than leave its cell. Empty
// boxes mark the places, as a zero-width space would end up in copied text and defeat a search.
#let breakable(words) = if words.len() < 29 or not words.contains(long-word) { words } else {
  show long-word: found => box(found.text.clusters().chunks(3).map(array.join).join(box()))
  words
}

// What each column needs for its longest cells, for any that could wrap, and for the longest word
// of its heading.
#let plain-numbers = regex("(?m)^[-–]?[0-9.,]*(\n|$)")
#let needed-widths(it, by-column) = by-column.enumerate().map(((x, cells)) => {
  let words = it.headings.at(x).split(" ").map(strong)
  if it.aligns.at(x) != "prose" {
    words += cells.sorted(key: str.len).slice(-calc.min(4, cells.len()))
    words.push(cells.join("\n").replace(plain-numbers, ""))
  }
  calc.min(calc.max(..words.map(word => measure(word).width)) * 1.04, 170pt)
})

#let show-grid(it) = context {
  let n = it.headings.len()
  let prose = range(n).filter(x => it.aligns.at(x) == "prose")
  let gap = 3.5pt
  let left-gap = x => if x > 0 and it.aligns.at(x) != "right" and it.aligns.at(x - 1) == "right" { 10pt } else { gap }
  let cells = it.rows.flatten()
  let longest = calc.max(..cells.map(str.len))
  let needed = needed-widths(it, array.zip(..it.rows))
  let room = page.width - 2 * side-margin - range(n).map(x => left-gap(x) + gap).sum()
  // A table that is too wide is set smaller. Prose wraps in whatever the other columns leave.
  let factor = calc.min(1, room / (needed.sum() + prose.len() * 70pt))
  let spare = room - needed.sum() * factor
  let shares = range(n).map(x => {
    if prose.len() == 0 { 1 }
    else if x in prose { calc.sqrt(calc.min(200, calc.max(1, ..it.rows.map(row => row.at(x).len())))) }
    else { 0 }
  })
  // Few columns stay close together, and the last one's margin takes what is left.
  let unused = if prose.len() == 0 { calc.max(0pt, spare - n * 42pt) } else { 0pt }
  let right-gap = x => if x == n - 1 { gap + unused } else { gap }
  let columns = range(n).map(x => {
    let extra = (spare - unused) * shares.at(x) / shares.sum()
    needed.at(x) * factor + left-gap(x) + right-gap(x) + extra
  })
  let title = if it.numbered { it.number + breakable(it.title) } else { strong(breakable(it.title)) }
  let head = (
    table.cell(colspan: n, align: left, inset: (x: 0pt, bottom: 5pt), text(size: 8.5pt, title)),
    table.hline(stroke: 0.8pt + ink),
  )
  let spanned = 0
  for (name, span) in it.groups {
    spanned += span
    let label = strong(name) + v(2.5pt, weak: true) + line(length: 100%, stroke: hairline)
    head.push(table.cell(
      colspan: span, align: center + bottom,
      inset: (left: gap, right: right-gap(spanned - 1), top: 3pt, bottom: 0pt),
      if name != "" { label },
    ))
  }
  head += it.headings.map(name => table.cell(inset: (y: 3pt), align: bottom, strong(name)))
  let first = if it.groups.len() > 0 { 3 } else { 2 }
  let padding = if prose.len() > 0 { 3.2pt } else if it.rows.len() > 45 { 1.65pt } else { 2.2pt }
  let n-lines = it.rows.len() + cells.join().matches("\n").len()
  let wraps = prose.len() > 0 or calc.max(..needed) >= 170pt
  let fits-a-page = not wraps and n-lines <= 66
  // Typst lays a cell out twice unless it is told the height of the row.
  let height = if wraps or n-lines > it.rows.len() { auto } else { measure("X").height * factor + 2 * padding }
  set table.cell(breakable: longest > 600)
  set text(size: 7.5pt * factor)
  block(above: 13pt, below: 13pt, breakable: not fits-a-page, {
    table(
      columns: columns,
      rows: (auto,) * first + (height,),
      align: it.aligns.map(side => if side == "right" { right } else { left }),
      stroke: none,
      inset: range(n).map(x => (left: left-gap(x), right: right-gap(x), y: padding)),
      fill: (_, y) => if y - first in it.flagged { pale } else if y >= first and calc.odd(y - first) { stripe },
      table.header(..head, table.hline(stroke: hairline)),
      ..if longest < 29 { cells } else { cells.map(breakable) },
      table.hline(stroke: 0.8pt + ink),
    )
    if it.note != "" { v(5pt, weak: true) + small(it.note) }
  })
}

#let spans(parts) = parts.map(((words, is-subscript)) => {
  if is-subscript { sub(typographic: false, size: 0.7em, words) } else { words }
}).join()

#let show-formula(it) = block(sticky: true, {
  text(size: 9.5pt, it.equations.map(parts => box(spans(parts))).join(h(1.8em)))
  block(above: 7pt, text(size: 9pt)[#spans(it.terms) Source: #it.citation.])
})

#let show-picture(it) = block(above: 14pt, below: 14pt, breakable: false, width: 100%, {
  layout(room => {
    let picture = image(it.stem + ".svg", alt: it.alt)
    let size = measure(picture)
    let factor = calc.min(1, room.width / size.width, (page.height - 2.6in) / size.height)
    image(it.stem + ".svg", alt: it.alt, width: size.width * factor)
  })
  v(6pt, weak: true)
  text(font: sans, size: 8.5pt, strong(it.number) + it.caption)
})

#let show-equations(it) = {
  set text(font: sans, size: 8.5pt)
  block(width: 100%, inset: 8pt, fill: stripe, grid(
    columns: (auto, 1fr), column-gutter: 6pt, row-gutter: 8pt,
    ..it.lines.map(((name, steps, note)) => (
      strong(name),
      steps.map(step => "= " + step).join(if steps.sum(default: "").len() > 85 { "\n" } else { " " })
        + if note != "" { linebreak() + small(note) },
    )).flatten(),
  ))
}

#let markdown(node) = {
  let parts = node.children.map(markdown)
  let inner = parts.join() + []
  let kind = node.type
  if kind == "text" { node.text }
  else if kind == "softbreak" { " " }
  else if kind == "hardbreak" { linebreak() }
  else if kind == "paragraph" { inner + parbreak() }
  else if kind == "heading" {
    heading(level: calc.min(node.depth + 2, 4), numbering: none, outlined: false, inner)
  }
  else if kind in ("strong", "th") { strong(inner) }
  else if kind == "em" { emph(inner) }
  else if kind == "s" { strike(inner) }
  else if kind == "code_inline" { raw(node.text) }
  else if kind in ("fence", "code_block") { raw(node.text, block: true) }
  else if kind == "bullet_list" { list(..parts) }
  else if kind == "ordered_list" { enum(start: node.start, ..parts) }
  else if kind == "blockquote" { quote(block: true, inner) }
  else if kind == "hr" { line(length: 100%, stroke: hairline) }
  else if kind == "link" and node.link != "" { link(node.link, inner) }
  else if kind == "image" { text(fill: warning, "[Image not included: " + node.text + "]") }
  else if kind == "table" {
    let rows = node.children.map(part => part.children).join()
    table(
      columns: rows.first().children.len(), stroke: (x: none, y: hairline),
      ..rows.map(row => row.children.map(markdown)).flatten(),
    )
  }
  else { inner }
}

#if doc.cover != none {
  let cover = doc.cover
  v(0.35in)
  set text(font: sans)
  text(size: 10pt, fill: muted, tracking: 1pt, "VALIDATION STUDY REPORT")
  v(10pt, weak: true)
  text(size: 24pt, weight: "bold", fill: accent, breakable(labels.study))
  v(14pt, weak: true)
  text(size: 9pt, grid(
    columns: (auto, 1fr), column-gutter: 12pt, row-gutter: 6pt,
    ..cover.details.map(((name, value)) => (text(fill: muted, name), value)).flatten(),
  ))
  v(8pt)
  for status in cover.statuses {
    let verdict = strong(status.headline + ". ") + status.detail
    set block(spacing: 5pt)
    if status.is_good { notice(verdict, colour: rgb("#117733"), fill: rgb("#eaf5ed")) }
    else { notice(verdict) }
  }
  v(4pt)
  grid(columns: (1fr,) * 5, ..cover.facts.map(((name, value)) => {
    text(size: 15pt, weight: "bold", value) + linebreak() + small(name)
  }))
  v(10pt)
  set text(size: 8.5pt)
  set outline.entry(fill: repeat(gap: 2pt, text(fill: rgb("#aab2bd"), ".")))
  // Typst's own entry puts an invisible word joiner before the page number.
  show outline.entry: it => link(
    it.element.location(),
    it.indented(it.prefix(), [#it.body() #box(width: 1fr, it.fill) #it.page()]),
  )
  show outline.entry: set block(above: 3.8pt)
  show outline.entry.where(level: 1): set text(weight: "bold")
  show outline.entry.where(level: 1): set block(above: 6pt)
  outline(title: none, depth: 2)
}

#{
  let counts = (grid: 0, picture: 0)
  let style = "1.1"
  for it in doc.blocks {
    if it.kind in counts {
      it.number = ""
      if it.at("numbered", default: true) {
        counts.at(it.kind) += 1
        let name = if it.kind == "grid" { "Table" } else { "Figure" }
        it.number = strong(name + " " + str(counts.at(it.kind)) + ". ")
      }
    }
    if it.kind == "heading" {
      if it.new_page { pagebreak(weak: true) }
      let numbering = if it.level in (1, 2) { style }
      heading(level: calc.max(it.level, 1), numbering: numbering, it.text)
    } else if it.kind == "appendices" {
      style = (..n) => if n.pos().len() == 1 { "Appendix " } + numbering("A.1", ..n)
      counter(heading).update(0)
    }
    else if it.kind == "paragraph" { par(it.text) }
    else if it.kind == "lead" { block(sticky: true, it.text) }
    else if it.kind == "formula" { show-formula(it) }
    else if it.kind == "missing" { notice(it.text) }
    else if it.kind == "markdown" { it.nodes.map(markdown).join() }
    else if it.kind == "equations" { show-equations(it) }
    else if it.kind == "grid" {
      set text(font: sans, size: 7.5pt)
      set par(leading: 0.45em)
      show-grid(it)
    }
    else if it.kind == "picture" { show-picture(it) }
  }
}
