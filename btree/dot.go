package btree

import (
	"bufio"
	"fmt"
	"io"
	"strings"
)

// recordEscaper quotes what has a meaning in a Graphviz record label.
var recordEscaper = strings.NewReplacer(
	`\`, `\\`, `"`, `\"`, `{`, `\{`, `}`, `\}`, `|`, `\|`, `<`, `\<`, `>`, `\>`, ` `, `\ `, `&`, `&amp;`,
)

// WriteDOT writes the outline as a Graphviz graph, with every key. Nodes whose
// children were left out are dashed. label names a key; nil means hexadecimal.
func (o *Outline) WriteDOT(w io.Writer, label func(key []byte) string) error {
	out := bufio.NewWriter(w)
	writeLine(out, "digraph btree {")
	writeLine(out, "\tnode [shape=record, fontname=monospace, height=0.3];")
	o.writeRecords(out, label, 0)
	writeLine(out, "}")
	return out.Flush()
}

// writeRecords numbers o's nodes from id up, and returns the next unused number.
func (o *Outline) writeRecords(out *bufio.Writer, label func(key []byte) string, id int) (next int) {
	var fields []string
	for i, text := range o.labels(label) {
		if len(o.Children) > 0 {
			fields = append(fields, fmt.Sprintf("<c%d>", i))
		}
		fields = append(fields, recordEscaper.Replace(text))
	}
	if len(o.Children) > 0 {
		fields = append(fields, fmt.Sprintf("<c%d>", len(o.Keys)))
	}
	style := ""
	if o.Truncated {
		style = ", style=dashed"
	}
	writeLine(out, fmt.Sprintf("\tn%d [label=\"%s\"%s];", id, strings.Join(fields, "|"), style))

	next = id + 1
	for i, child := range o.Children {
		writeLine(out, fmt.Sprintf("\tn%d:c%d -> n%d;", id, i, next))
		next = child.writeRecords(out, label, next)
	}
	return next
}
