package format

import (
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/base/lists"
)

// Listings stream, so their columns have fixed widths.
const (
	fileColumns  = "%-40s  %8s  %-19s  %s"
	matchColumns = "%-40s  %8s  %s\n"
)

func fileLine(key, size, when, last string) string {
	return strings.TrimRight(fmt.Sprintf(fileColumns, key, size, when, last), " ") + "\n"
}

// FileHeader returns the heading for a listing that starts with first.
func FileHeader(first api.File) string {
	switch {
	case !first.Removed.IsZero():
		return fileLine("KEY", "SIZE", "REMOVED", "EXPIRES")
	case idIsKey(first):
		return fileLine("KEY", "SIZE", "STORED", "")
	}
	return fileLine("KEY", "SIZE", "STORED", "ID")
}

// File returns a line of a listing, of the ring or of the trash.
func File(file api.File) string {
	key, size := file.Key.String(), Size(file.Size)
	switch {
	case !file.Removed.IsZero():
		return fileLine(key, size, clock(file.Removed), clock(file.Expires))
	case idIsKey(file):
		return fileLine(key, size, clock(file.Stored), "")
	}
	return fileLine(key, size, clock(file.Stored), string(file.ID))
}

// idIsKey reports whether the ID would only repeat the key, as it does at 160 bits.
func idIsKey(file api.File) bool {
	return isHex(file.ID) && strings.TrimLeft(string(file.ID), "0x") == strings.TrimLeft(file.Key.String(), "0")
}

// NamedFile returns a line with a file's key, size and any names.
func NamedFile(file api.File) string {
	return strings.TrimRight(fmt.Sprintf(matchColumns, file.Key, Size(file.Size), strings.Join(names(file.Names), ", ")), " \n") + "\n"
}

// Labels returns a line for each of a file's names, as sha1sum would print it.
func Labels(file api.File) (lines string) {
	for _, name := range file.Names {
		lines += Sum(file.Key, name)
	}
	return lines
}

// Entry returns a line of a folder's listing. A folder's name ends with a slash.
func Entry(entry api.Entry) string {
	key, size, name := "-", "-", Name(entry.Name)
	if entry.ID != "" {
		key = entry.Key.String()
	}
	switch entry.Kind {
	case api.KindFile:
		size = Size(entry.Size)
	case api.KindFolder:
		name += "/"
	case api.KindSymlink:
		name += " -> " + Name(entry.Target)
	case api.KindOther:
	}
	if len(entry.Names) > 0 {
		name += "  (" + strings.Join(names(entry.Names), ", ") + ")"
	}
	return fmt.Sprintf(fileColumns+"\n", key, size, clock(entry.Modified), name)
}

// EntryHeader returns the heading for the listing of a folder.
func EntryHeader() string { return fileLine("KEY", "SIZE", "MODIFIED", "NAME") }

// Match returns a line of a search's result, with the path at which it opens if it has one.
func Match(match api.Match) string {
	where := Name(match.Location)
	switch {
	case match.Label:
		where = Name(match.Name) + "  (label)"
	case match.Location == "" || string(match.Location) == match.Key.String():
		where = Name(match.Name)
	}
	return fmt.Sprintf(matchColumns, match.Key, Size(match.Size), where)
}

func names(list []api.Name) []string { return lists.Map(list, Name) }

// Stat returns all that is known of a file.
func Stat(stat api.Stat, width Width) string {
	t := table{align: "ll"}
	t.field("Key", stat.Key.String())
	t.field("Size", exactSize(stat.Size))
	t.field("ID", string(stat.ID))
	t.field("Stored", clock(stat.Stored))
	t.field("Names", orNone(names(stat.Names))...)
	t.field("Copies", orNone(places(stat.Places, width))...)
	if stat.Fragments == 0 {
		t.field("Fragments", "none: the file is stored whole")
		return t.String()
	}
	t.field("Fragments", humanize.Comma(stat.Fragments))
	printID := width.printer(lists.Map(stat.Spread, func(share api.Share) api.ID { return share.Machine }))
	spread := table{align: "lrr"}
	for _, share := range stat.Spread {
		spread.add("machine "+printID(share.Machine), humanize.Comma(share.Fragments), Size(share.Bytes))
	}
	t.field("", spread.lines()...)
	return t.String()
}

// Removed returns what a removal took, and until when it can be undone.
func Removed(removed api.Removed, width Width) string {
	t := table{align: "ll"}
	t.field("Removed", removed.Key.String())
	t.field("Size", exactSize(removed.Size))
	t.field("Names", orNone(names(removed.Names))...)
	t.field("Lost by tags", names(removed.Tags)...)
	t.field("Was on", places(removed.Places, width)...)
	if !removed.Expires.IsZero() {
		t.field("Trash", "until "+clock(removed.Expires))
	}
	return t.String()
}

func places(list []api.Place, width Width) []string {
	printID := width.printer(lists.Map(list, func(place api.Place) api.ID { return place.Machine }))
	t := table{align: "lll"}
	for _, place := range list {
		t.add("machine "+printID(place.Machine), Text(place.Name+" on "+place.Host), fmt.Sprintf("%s at byte %d", Text(place.Pack), place.Offset))
	}
	return t.lines()
}

func orNone(values []string) []string {
	if len(values) == 0 {
		return []string{"none"}
	}
	return values
}
