// A datasheet or an order as PDF. It follows page.html. The fields are those of `Sheet`.
#let sheet = json(bytes(sys.inputs.sheet))
#let red = rgb("#a3260f")
#let note = text.with(size: 0.9em)
#let small = text.with(size: 0.85em)
#let pair = grid.with(columns: (1fr, 1fr), column-gutter: 1em, row-gutter: 0.4em)

#set document(title: sheet.title)
#set page(paper: if sheet.paper == "letter" { "us-letter" } else { sheet.paper }, margin: 10mm)
#set text(font: sheet.fonts, top-edge: 0.85em, bottom-edge: -0.25em)
#set par(leading: 0.1em, spacing: 0.4em)
#set block(spacing: 0.45em)
#set table(
  stroke: (_, _) => (bottom: 0.3pt + luma(220)),
  inset: (x, _) => (left: if x == 0 { 0em } else { 0.6em }, y: 0.1em),
)

// A long name without spaces may break anywhere, or it would run into the next cell.
#show regex("\\S{28,}"): word => word.text.clusters().map(box).join()

#let column(part) = {
  block(width: 100%, fill: luma(228), inset: (x: 0.4em, y: 0.2em), below: 0em, strong(part.heading + " "))
  pad(x: 0.4em, bottom: 0.3em, {
    table(
      columns: (auto, auto, 27%, 1fr),
      ..for group in part.tables {
        (table.cell(colspan: 4, inset: (top: 0.5em), strong(group.title)), table.hline(stroke: 0.5pt))
        for row in group.rows {
          if row.spread == "" { (row.label, table.cell(colspan: 3, strong(row.value))) } else {
            (row.label, strong(row.value), table.cell(colspan: 2, small(row.spread)))
          }
        }
        if group.note != "" { (table.cell(colspan: 4, note(group.note)),) }
      },
    )
    note(part.note)
  })
}

#let constraints = table(
  columns: (auto, 1fr, ..sheet.constraint_headings.map(_ => auto), auto),
  column-gutter: 0.4em,
  align: (left, left, ..sheet.constraint_headings.map(_ => right), left),
  table.header(
    table.cell(colspan: 2, strong[Constraints: the value, then its limit]),
    ..sheet.constraint_headings.map(strong),
    strong[Verdict],
  ),
  table.hline(stroke: 0.5pt),
  ..for constraint in sheet.constraints {
    let verdict = if constraint.holds { constraint.verdict } else { text(fill: red, strong(constraint.verdict)) }
    (constraint.name, small(constraint.description), ..constraint.comparisons, verdict)
  },
)

#let labelled-grid(part) = block(breakable: part.rows.len() > 30, above: 0.7em, {
  let (headings, ..rows) = part.rows
  table(
    columns: (30%, ..headings.slice(1).map(_ => 1fr)),
    align: (x, _) => if x == 0 { left } else { right },
    ..headings.map(strong),
    table.hline(stroke: 0.5pt),
    ..rows.flatten(),
  )
  if part.note != "" { small(part.note) }
})

#let title-block = block(breakable: false, {
  set grid(stroke: 0.8pt, inset: (x: 0.4em, y: 0.2em))
  set block(spacing: 0em)
  grid(
    columns: (1fr, ..sheet.title_block.slice(1).map(_ => auto)),
    ..sheet.title_block.map(row => [#small(row.label) \ #strong(row.value)]),
  )
  grid(columns: sheet.signatures.map(_ => 1fr), rows: 4em, ..sheet.signatures.map(small))
})

#let body(size, gap) = {
  set text(size: size)
  block(text(size: 1.7em, strong(sheet.title)))
  for row in sheet.lead { par[#strong(row.label + ":") #row.value] }
  for alert in sheet.alerts { block(width: 100%, stroke: 1.2pt + red, inset: (x: 0.5em, y: 0.3em), strong(alert)) }
  pair(columns: (1fr,) * sheet.pictures_across, ..sheet.pictures.map(picture => {
    strong(picture.title)
    image(bytes(picture.svg), format: "svg", width: 100%)
    note(picture.caption)
  }))
  if sheet.columns.len() > 0 { pair(columns: sheet.columns.map(_ => 1fr), stroke: (x, _) => if x == 0 or sheet.columns.at(x).heading == sheet.columns.first().heading { 1.2pt } else { 0.5pt + luma(153) }, ..sheet.columns.map(column)) }
  if sheet.constraints.len() > 0 { constraints }
  for part in sheet.grids { labelled-grid(part) }
  for row in sheet.paragraphs { par(small[#strong(row.label + ":") #row.value]) }
  gap
  title-block
}

// In each weight, readers lose the first letter that no font has. These unseen ones take that place.
#if sheet.lacks_letters { place(text(fill: white, size: 1pt)[\u{10FFFD} *\u{10FFFD}*]) }

#context {
  let (width, height) = (page.width - 20mm, page.height - 20mm)
  let size = sheet.sizes.find(size => measure(body(size * 1pt, none), width: width).height < height - 2pt)
  if size == none { body(sheet.sizes.last() * 1pt, none) } else { body(size * 1pt, v(1fr)) }
}
