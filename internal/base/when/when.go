// Package when reads times and lengths of time as people type them, and
// keeps the clock by which things expire.
package when

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/ipfsring/ipfsring/internal/base/fault"
)

var (
	// The parts of a date are the day, the hour and minute, the second and the offset.
	datePattern  = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)(?:[Tt ](\d\d:\d\d)(:\d\d(?:[.,]\d+)?)? ?([Zz]|[+-]\d\d(?::?\d\d)?)?)?$`)
	epochPattern = regexp.MustCompile(`^@(-?\d+)(?:\.(\d+))?$`)
)

// Resembles reports whether text has the form of a time or a time ago, even if there is no such day.
func Resembles(text string) bool {
	text = strings.TrimSpace(text)
	return datePattern.MatchString(text) || epochPattern.MatchString(text) || IsAgo(text)
}

// IsAgo reports whether text is a time ago, such as 10m, whose meaning moves with the clock.
func IsAgo(text string) bool {
	_, err := Duration(text)
	return err == nil
}

// Parse reads a time: RFC 3339 or a shorter form of it, @ and seconds since
// 1970, or a time before now. One without an offset is in now's time zone.
func Parse(text string, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	if parts := datePattern.FindStringSubmatch(text); parts != nil {
		return parseDate(parts, now.Location())
	}
	if parts := epochPattern.FindStringSubmatch(text); parts != nil {
		return parseEpoch(parts)
	}
	ago, err := Duration(text)
	if err != nil {
		return time.Time{}, fault.Invalid.Errorf("%q is not a time; give one such as 10m, 2026-03-01 or \"2026-03-01 14:30\"", text)
	}
	return now.Add(-ago), nil
}

func parseDate(parts []string, zone *time.Location) (time.Time, error) {
	layout := "2006-01-02 15:04:05"
	text := parts[1] + " " + cmp.Or(parts[2], "00:00") + cmp.Or(parts[3], ":00")
	if offset := strings.ToUpper(strings.Replace(parts[4], ":", "", 1)); offset != "" {
		layout += "Z0700"
		text += offset
		if len(offset) == len("+01") {
			text += "00"
		}
	}
	t, err := time.ParseInLocation(layout, text, zone)
	if err != nil {
		return time.Time{}, fault.Invalid.Errorf("%q is not a day and time that exist", parts[0])
	}
	// Package time moves a local time that the clocks skipped to one on either side of the gap.
	shown := t.Format("2006-01-02 15:04")
	switch {
	case strings.HasPrefix(text, shown):
		return t, nil
	case parts[2] != "":
		return time.Time{}, fault.Invalid.Errorf("%q is a local time that the clocks skipped; give another, or add an offset such as +01:00", parts[0])
	}
	// The day starts where the gap ends.
	start, end := t.ZoneBounds()
	if shown < text {
		return end, nil
	}
	return start, nil
}

func parseEpoch(parts []string) (time.Time, error) {
	const digits, limit = 9, 1 << 40
	// Past its range ParseInt gives the nearest number, which is as far outside any history.
	seconds, _ := strconv.ParseInt(parts[1], 10, 64)
	nanoseconds, err := strconv.ParseInt((parts[2] + strings.Repeat("0", digits))[:digits], 10, 64)
	return time.Unix(min(max(seconds, -limit), limit), nanoseconds), err
}
