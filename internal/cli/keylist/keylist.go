// Package keylist reads a list of keys, one a line, as people save it.
//
// A list gives the same keys whichever editor, shell or spreadsheet wrote it,
// or an error with the line and the cause. Apart from headings and comments, no
// line that holds anything is passed over.
package keylist

import (
	"bufio"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

// An Item is one key of a list.
type Item struct {
	Line int // from 1, as an editor counts
	Key  [20]byte
}

// Read returns the keys in r, in order and with any repeats. A list without
// any, such as a failed export leaves, is an error.
//
// The text may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark
// and with any line endings. Blank lines and empty spreadsheet rows are skipped.
// A key may be in either case, quoted, one of several columns, or in the output
// of sha1sum. A header row may come first, and "# " starts a comment.
//
// With hashText, the key of each line is the SHA-1 of its text in UTF-8, without
// the spaces and double quotes round it. Any text counts then, so there are no
// headers, comments or columns.
func Read(r io.Reader, hashText bool) ([]Item, error) {
	lines, err := scanLines(r)
	if err != nil {
		return nil, err
	}
	list := &keyList{column: noColumn}
	add := list.add
	if hashText {
		add = list.addText
	}

	line := 1
	for ; lines.Scan(); line++ {
		if lines.Err() != nil {
			break // a failed read leaves half a line, which is not the user's mistake
		}
		// A tab at the start is an empty cell, and keeps the columns in place.
		text := strings.TrimLeftFunc(lines.Text(), func(r rune) bool { return r != '\t' && isBlank(r) })
		text = strings.TrimRightFunc(text, isBlank)
		if strings.Contains(text, "\x00") {
			return nil, lineError(line, errors.New("binary data, not text; save the list as plain text or CSV"))
		}
		if err := add(line, text); err != nil {
			return nil, err
		}
	}
	err = lines.Err()
	if errors.Is(err, bufio.ErrTooLong) {
		err = fmt.Errorf("longer than %d bytes; put one key on each line", maxLine)
	}
	if err != nil {
		return nil, lineError(line, err)
	}
	items, err := list.finish()
	if err == nil && len(items) == 0 {
		err = errors.New("the list is empty; put one key on each line")
	}
	return items, err
}

func lineError(line int, cause error) error {
	return fmt.Errorf("line %d: %w", line, cause)
}

// addText is add for a line that is to be hashed.
func (l *keyList) addText(line int, text string) error {
	if isEmptyRow(text) {
		return nil
	}
	// Guessing a code page would silently give another key.
	if strings.ContainsRune(text, utf8.RuneError) {
		return lineError(line, fmt.Errorf("%s is not valid Unicode; save the file as UTF-8", excerpt(text)))
	}
	l.items = append(l.items, Item{Line: line, Key: sha1.Sum([]byte(unquote(strings.TrimFunc(text, isBlank))))})
	return nil
}

// unquote undoes CSV quoting, if all of text is one quoted cell.
func unquote(text string) string {
	if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
		return text
	}
	inner := text[1 : len(text)-1]
	if strings.Contains(strings.ReplaceAll(inner, `""`, ""), `"`) {
		return text
	}
	return strings.TrimFunc(strings.ReplaceAll(inner, `""`, `"`), isBlank)
}

// excerpt makes a user's text short and safe to print.
func excerpt(text string) string {
	const limit = 72
	if utf8.RuneCountInString(text) > limit {
		return fmt.Sprintf("%.*q…", limit, text)
	}
	return fmt.Sprintf("%q", text)
}
