package words

import (
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Terms returns the distinct terms under which a name is indexed: its words
// with and without their accents, and the parts of each.
func Terms(name string) []string {
	terms := Split(name)
	for _, word := range terms {
		terms = append(terms, unaccent(word))
	}
	for word := range spellings(name) {
		terms = append(terms, parts(word)...)
		// So that quarterlyreport finds QuarterlyReport2024.
		terms = append(terms, parts(strings.ToLower(word))...)
	}
	slices.Sort(terms)
	return slices.Compact(terms)
}

// spellings yields the words of a text with their case kept, and for each
// whether a star follows it.
func spellings(text string) iter.Seq2[string, bool] {
	if !isASCII(text) {
		// This one mark folds to a letter, so it can begin a word.
		text = strings.ReplaceAll(norm.NFKD.String(strings.Map(visible, text)), "\u0345", "ι")
	}
	return runs(text)
}

// runs yields the words of a text as they stand, and for each whether a star follows it.
func runs(text string) iter.Seq2[string, bool] {
	return func(yield func(string, bool) bool) {
		start := -1
		// The added space ends the last word.
		for i, r := range text + " " {
			switch {
			case inWord(r, start >= 0):
				if start < 0 {
					start = i
				}
			case start >= 0:
				if !yield(text[start:i], r == '*') {
					return
				}
				start = -1
			}
		}
	}
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// plain returns a word without case and accents.
func plain(word string) string { return unaccent(fold(word)) }

// strokes are the letters whose accent Unicode does not take apart, and the ligatures.
var strokes = strings.NewReplacer("ø", "o", "ł", "l", "đ", "d", "ð", "d", "ħ", "h", "ı", "i", "æ", "ae", "œ", "oe", "þ", "th")

// accents are the marks that people leave out when they type: those of Latin,
// Greek and Cyrillic, and the vowels of Hebrew and Arabic. In other scripts a
// mark makes another letter.
var accents = &unicode.RangeTable{R16: []unicode.Range16{
	{Lo: 0x0300, Hi: 0x036f, Stride: 1},
	{Lo: 0x0591, Hi: 0x05c7, Stride: 1},
	{Lo: 0x064b, Hi: 0x065f, Stride: 1},
	{Lo: 0x1ab0, Hi: 0x1aff, Stride: 1},
	{Lo: 0x1dc0, Hi: 0x1dff, Stride: 1},
}}

func unaccent(folded string) string {
	if isASCII(folded) {
		return folded
	}
	bare := strings.Map(func(r rune) rune {
		if unicode.Is(accents, r) {
			return -1
		}
		return r
	}, norm.NFD.String(folded))
	return strokes.Replace(norm.NFC.String(bare))
}
