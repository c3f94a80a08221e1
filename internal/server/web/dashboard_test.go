package web

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/ipfsring/ipfsring/internal/testutil/rig"
)

func notes(count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprintf("note %d.txt", i))
	}
	return names
}

func keyOf(text string) string { return rig.Key([]byte(text)) }

func TestTheDashboardShowsTablesRoutesAndTrees(t *testing.T) {
	d := startDaemon(t, "--bits", "5", "--ids", "1,4,9,11,14,18,20,21,28", "--order", "3")
	put(t, d, notes(200)...)
	page := openRing(t, signInURL(t, d))
	page.await("location.search", "")
	page.await(each("#ring .arc", "dataset.id"), "1 4 9 11 14 18 20 21 28")
	page.awaitText("#health", "healthy")
	page.awaitText("#totals", "Stored2.2 KiBDeduplicated2.2 KiB")

	page.do(chromedp.Focus("#ring"), chromedp.KeyEvent(kb.ArrowRight))
	page.await(each("#table td:last-child", "textContent"), "4 4 9 9 18")
	page.do(chromedp.KeyEvent(kb.ArrowLeft))
	page.await(each("#table td:last-child", "textContent"), "1 1 1 4 14")
	page.await(each("#ring .finger", "dataset.to"), "14 4 1")

	// Unfolded to its leaves, the tree holds the machine's files and no others.
	owned := strings.Count(d.Ctl("ls", "--machine", "28"), "\n")
	page.awaitText("#tree-facts", fmt.Sprintf("%d files", owned))
	const folded = `#tree .fold[aria-expanded="false"]`
	if page.eval(howMany(folded)) == "0" {
		t.Error("a tree of several levels starts with nothing to unfold")
	}
	page.await(fmt.Sprintf(`(fold => (fold?.click(), !fold))(document.querySelector(%s))`, quoted(folded)), "true")
	page.await(howMany("#tree .node button"), fmt.Sprint(owned))
	page.screenshot("table")

	page.pick("#trace [name=from]", "28")
	page.enter("#trace input", "12")
	page.await(each("#route .step.reached", "dataset.id"), "28 4 9 11 14")
	page.await(each("#ring .hop", "dataset.to"), "4 9 11 14")
	page.screenshot("route")
	page.pick("#trace [name=routing]", "direct")
	page.await(each("#route .step.reached", "dataset.id"), "28 14")

	page.enter("#trace input", strings.ToUpper(keyOf("note 7.txt")[:9]))
	page.awaitText("#route .file", "note 7.txt")
	page.enter("#trace input", keyOf("never stored"))
	page.awaitText("#route", "Nothing is stored")
	for _, wrong := range []string{"hello", "32"} {
		page.enter("#trace input", wrong)
		page.await(howMany("#route-note.failed")+"+"+howMany("#ring .hop"), "1")
	}
}

func TestTheDashboardStoresFindsAndDownloads(t *testing.T) {
	d := startDaemon(t)
	page := openRing(t, signInURL(t, d))
	page.do(chromedp.SetUploadFiles("#drop input", []string{writeFile(t, t.TempDir(), markupName)}))
	page.awaitText("#route .file", markupName)
	page.eval(`(files => (files.items.add(new File(["dropped"], "holiday photo.txt")),
		document.body.dispatchEvent(new DragEvent("drop", {dataTransfer: files, bubbles: true}))))(new DataTransfer())`)
	page.awaitText("#route .file", "holiday photo.txt")
	if got := d.Ctl("get", keyOf("dropped")); got != "dropped" {
		t.Errorf("the dropped file reads %q", got)
	}

	page.enter("#search input", "onerror")
	page.await(each("#matches .name", "textContent"), markupName)
	page.await(howMany("main img, #work img"), "0")
	page.eval(`fetch(document.querySelector("#matches a[download]").href).then(async answer =>
		document.title = answer.headers.get("Content-Disposition").split(";")[0] + " " + await answer.text())`)
	page.await("document.title", "attachment "+markupName)
	page.screenshot("search")
	page.enter("#search input", "holiday onerror")
	page.awaitText("#search-note", "No name")

	// A stored folder is saved as an archive, and opens among the files.
	folder := filepath.Join(t.TempDir(), "album")
	rig.Must(t, os.Mkdir(folder, 0o700))
	writeFile(t, folder, "cover")
	stored := strings.Fields(d.Ctl("put", "-r", folder))
	page.enter("#trace input", stored[len(stored)-2])
	page.awaitText("#route .file", "stored folder")
	page.eval(`fetch(document.querySelector("#route a[download]").href).then(answer => window.saved = answer.headers.get("Content-Disposition"))`)
	page.await("window.saved", `attachment; filename="album.zip"`)
	page.click("#route .file a")
	page.awaitRows("cover")
}

func TestTheDashboardAddsAndRemovesMachines(t *testing.T) {
	const name = "<b>new"
	d := startDaemon(t, "--bits", "4", "--ids", "1,4,7,12,15")
	put(t, d, notes(60)...)
	page := openRing(t, signInURL(t, d))
	page.screenshot("small")

	page.enter("#add [name=id]", "7")
	page.awaitText("#work .failed", "Adding a machine failed")
	page.click("#work button")
	page.eval(`document.querySelector("#add [name=name]").value = ` + quoted(name))
	// The flow is drawn only for a moment, which polling could miss.
	page.eval(`new MutationObserver(() => window.flowed ||= Boolean(document.querySelector("#ring .flow")))
		.observe(document.body, {childList: true, subtree: true})`)
	page.enter("#add [name=id]", "10")
	page.await(each("#ring .arc", "dataset.id"), "1 4 7 10 12 15")
	page.awaitText("#machine-title", name)
	page.await("window.flowed", "true")
	page.screenshot("moving")

	page.click(`#ring .arc[data-id="12"]`)
	page.click("#remove")
	page.do(chromedp.KeyEvent(kb.Enter)) // the safe answer has the focus
	page.await(howMany("dialog[open], #work progress"), "0")
	// A question that follows another at once must not take the end of that for its answer.
	page.eval(`document.querySelector("#confirm").addEventListener("close", () => { window.closedOnce = true })`)
	page.eval(`["#remove", "#confirm [value=no]", "#remove"].forEach(button => document.querySelector(button).click())`)
	page.await("window.closedOnce", "true")
	page.do(chromedp.KeyEvent(kb.Tab + kb.Enter))
	page.await(each("#ring .arc", "dataset.id"), "1 4 7 10 15")
	page.awaitText("#ring .centre", "60")
	d.Ctl("check")
}
