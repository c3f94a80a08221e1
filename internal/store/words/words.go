// Package words splits file names and search queries into the words by which
// they are matched.
//
// Terms are stored in the search index, so a change in how they are made hides
// the files indexed before it, until they are indexed again.
package words

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Split returns the distinct words of a name or query, in order of first
// appearance.
//
// A word is a run of letters and digits with their combining marks, normalised
// (NFKC) and case-folded. Spaces, punctuation, symbols and invalid UTF-8
// separate words. Invisible characters, such as a soft hyphen, are dropped.
func Split(name string) []string {
	var words []string
	seen := map[string]bool{}
	for word := range runs(fold(name)) {
		if !seen[word] {
			seen[word] = true
			words = append(words, word)
		}
	}
	return words
}

// inWord reports whether r belongs to a word. A mark can only
// continue one.
func inWord(r rune, begun bool) bool {
	if r < utf8.RuneSelf {
		return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
	}
	return unicode.IsLetter(r) || unicode.IsNumber(r) || begun && unicode.IsMark(r)
}

// fold gives all spellings of a text one form.
func fold(text string) string {
	if isASCII(text) {
		return strings.ToLower(text)
	}
	// Map turns invalid bytes into U+FFFD, a symbol. Decomposing before folding
	// exposes the capitals inside characters such as ᴬ and №.
	text = cases.Fold().String(norm.NFKD.String(strings.Map(visible, text)))
	return norm.NFKC.String(strings.Map(foldRest, text))
}

// visible drops what a reader cannot see, and so would not type in a query.
func visible(r rune) rune {
	switch {
	case r == '\u200b': // the zero-width space does separate words
		return ' '
	case r == '™' || r == '℠': // would otherwise add letters to the word before
		return ' '
	case unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point):
		return -1
	}
	return r
}

// foldRest finishes the fold for Cherokee, whose two cases x/text swaps.
func foldRest(r rune) rune {
	if unicode.Is(unicode.Cherokee, r) {
		return unicode.ToUpper(r)
	}
	return r
}
