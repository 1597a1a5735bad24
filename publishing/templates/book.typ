// The page design of the PDF. Headings are parts (level 1), chapters (2) and their sections.

#import "common.typ": *

#let part(body) = heading(level: 1, body)
#let picture(body) = block(breakable: false, width: 100%, above: 1.4em, below: 1.4em, body)
#let legend(body) = pad(x: 1.5em, text(size: 0.88em, body))
#let barred(colour, body) = block(
  width: 100%, stroke: (left: 2pt + colour), inset: (left: 0.9em, y: 0.3em), body,
)
#let verdict(body) = barred(accent, text(size: 0.92em, body))
#let rubric(body) = block(sticky: true, text(size: 0.9em, weight: "bold", body))
#let indented(body) = pad(left: 1.2em, body)
#let signature(body) = block(sticky: true, above: 1.6em, {
  set par(justify: false, hanging-indent: 2em)
  text(font: "DejaVu Sans Mono", size: 0.78em, weight: "bold", hyphenate: false, body)
})

#let running-head = context {
  let here = here().page()
  let titles = query(heading.where(level: 1).or(heading.where(level: 2)))
  let before = titles.filter(title => title.location().page() <= here)
  if before != () and before.last().location().page() < here {
    text(size: 0.85em, fill: faint, style: "italic", before.last().body)
  }
}

#let book(title, author, body) = {
  set document(title: title, author: author)
  set text(size: 11pt, lang: "en", region: "gb")
  set par(justify: true, leading: 0.62em, spacing: 1.05em)
  set page(paper: "a4", margin: (x: 2.6cm, y: 2.6cm))
  show: equations
  show image: it => align(center, it)
  show box: it => if it.body != none and it.body.func() == image { it.body } else { it }
  show terms.item: it => block(breakable: false, {
    strong(it.term)
    pad(left: 1.2em, top: -0.4em, it.description)
  })
  show quote.where(block: true): it => barred(luma(180), it.body)
  show raw.where(block: true): it => {
    let fill = if it.lang == "python" { luma(246) }
    set par(justify: false)
    block(width: 100%, fill: fill, inset: 0.7em, radius: 2pt, text(size: 8.2pt, it))
  }

  // On paper, a link has to say where it leads.
  show link: it => {
    text(fill: accent, it)
    if type(it.dest) == label and not str(it.dest).contains("references") {
      context text(size: 0.75em, fill: faint)[~(p.~#counter(page).at(it.dest).first())]
    }
  }

  show heading: set par(justify: false)
  show heading: set text(hyphenate: false)
  show heading.where(level: 1): it => page(align(center + horizon, text(28pt, accent, it.body)))
  show heading.where(level: 2): it => {
    pagebreak(weak: true)
    block(above: 0pt, below: 1.8em, inset: (top: 1.5cm), text(22pt, accent, it.body))
  }
  show heading.where(level: 3): set text(14pt)
  show heading.where(level: 3): set block(above: 1.6em, below: 0.8em)
  show heading.where(level: 4): set text(11.5pt)
  show heading.where(level: 4): set block(above: 1.5em, below: 0.8em)

  page(align(center + horizon)[
    #text(40pt, accent, weight: "bold", title)
    #v(0.5em)
    #text(16pt)[Replicating a stock index with few of its constituents]
    #v(4em)
    #text(13pt, author)
  ])

  set page(numbering: "1", header: running-head)
  {
    show link: it => it.body
    show outline.entry.where(level: 1): it => block(
      above: 1.6em, sticky: true, text(13pt, accent, weight: "bold", it.element.body),
    )
    show outline.entry.where(level: 2): set block(above: 1em)
    show outline.entry.where(level: 2): set text(weight: "bold")
    show outline.entry.where(level: 3): set text(size: 10pt)
    block(below: 1.5em, text(22pt, accent, weight: "bold")[Contents])
    outline(title: none, depth: 3, indent: level => 1.2em * calc.max(level - 1, 0))
  }
  body
}
