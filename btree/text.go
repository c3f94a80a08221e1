package btree

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

const (
	textColumns = 100
	// truncatedMark stands for children that an outline leaves out.
	truncatedMark = "⋮"
)

// WriteText draws the outline: from the top down if that fits in 100 columns,
// and otherwise as an indented list, one node a line. Long nodes lose their
// middle keys, and ⋮ marks children that were left out. label names a key; nil
// means hexadecimal.
func (o *Outline) WriteText(w io.Writer, label func(key []byte) string) error {
	out := bufio.NewWriter(w)
	if len(o.Keys) == 0 {
		writeLine(out, "(empty)")
	} else if p, ok := o.picture(label); ok {
		for _, line := range p.lines {
			writeLine(out, line)
		}
	} else {
		o.writeIndented(out, label, "", "")
	}
	return out.Flush()
}

// writeLine leaves errors to out's Flush.
func writeLine(out *bufio.Writer, line string) {
	_, _ = out.WriteString(strings.TrimRight(line, " ") + "\n")
}

// writeIndented starts the node's own line with lead, and those under it with indent.
func (o *Outline) writeIndented(out *bufio.Writer, label func(key []byte) string, lead, indent string) {
	mark := ""
	if o.Truncated {
		mark = " " + truncatedMark
	}
	writeLine(out, lead+nodeText(o.labels(label), textColumns-columns(lead+mark))+mark)
	for i, child := range o.Children {
		if i < len(o.Children)-1 {
			child.writeIndented(out, label, indent+"├── ", indent+"│   ")
		} else {
			child.writeIndented(out, label, indent+"└── ", indent+"    ")
		}
	}
}

// nodeText brackets a node's labels, leaving out as many of the middle ones as
// it takes to fit in width. The first and last always stay.
func nodeText(labels []string, width int) string {
	text := "[" + strings.Join(labels, " ") + "]"
	if columns(text) <= width {
		return text
	}
	for keep := 1; 2*keep < len(labels); keep++ {
		shorter := fmt.Sprintf("[%s … %d more … %s]",
			strings.Join(labels[:keep], " "), len(labels)-2*keep, strings.Join(labels[len(labels)-keep:], " "))
		if keep > 1 && columns(shorter) > width {
			break
		}
		text = shorter
	}
	return text
}

func columns(s string) int { return utf8.RuneCountInString(s) }
