package web

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/ipfsring/ipfsring/internal/api"
	"github.com/ipfsring/ipfsring/internal/testutil/rig"
	"github.com/ipfsring/ipfsring/internal/testutil/servicetest"
)

const (
	focused = `document.activeElement.dataset.focus`
	// attack runs if it is ever taken for markup.
	attack = `<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7" onload="top.ran = true"><script>top.ran = true</script></svg>`
)

func (p *tab) awaitRows(names string) {
	p.t.Helper()
	p.await(each("#rows .entry bdi:not(.remark)", "textContent"), names)
}

// open clicks the row that shows a name.
func (p *tab) open(name string) {
	p.t.Helper()
	p.await(fmt.Sprintf(`(title => (title?.click(), Boolean(title)))([...document.querySelectorAll("#browser:not([aria-busy=true]) bdi")].find(e => e.title === %s))`,
		quoted(name)), "true")
}

func (p *tab) visit(address string) {
	p.t.Helper()
	p.eval("location.hash = " + quoted(address))
}

func (p *tab) press(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// awaitDownload fetches a link, and waits for the name that it is saved under and the start of its bytes.
func (p *tab) awaitDownload(selector, name, start string) {
	p.t.Helper()
	p.await(howMany(selector), "1")
	p.eval(fmt.Sprintf(`fetch(document.querySelector(%s).href).then(async answer =>
		window.saved = answer.headers.get("Content-Disposition") + (await answer.text()).slice(0, %d))`, quoted(selector), len(start)))
	p.await("window.saved", `attachment; filename="`+name+`"`+start)
}

// The parts share one browser, which takes longer to start than they do to run.
func TestTheFileBrowser(t *testing.T) {
	files := servicetest.New(t)
	s := listen(t, Options{}).serve(files)
	browser := openDashboard(t, s.SignInURL())
	browser.awaitText("#empty", "no names yet")
	for _, part := range []struct {
		name string
		run  func(*testing.T, *tab, *site, *servicetest.Service)
	}{
		{"walks by keyboard", walksByKeyboard}, {"keeps all inert", keepsAllInert}, {"pages", pagesALargeFolder},
		{"uploads", uploads}, {"finds and restores", findsAndRestores}, {"steps into the past", stepsIntoThePast},
		{"fits a phone", fitsAPhone},
	} {
		t.Run(part.name, func(t *testing.T) { part.run(t, &tab{t, browser.ctx}, s, files) })
	}
}

func walksByKeyboard(t *testing.T, page *tab, _ *site, files *servicetest.Service) {
	write(t, files, "walk/note 10.txt", "tenth")
	write(t, files, "walk/note 9.txt", "ninth one")
	write(t, files, "walk/a/first", "a")
	write(t, files, "walk/sub/inner", "inner")
	symlink(t, files, "walk/through", "sub")
	page.visit("#/names/walk")
	page.awaitRows("a sub note 9.txt note 10.txt through")

	page.press(kb.ArrowDown + kb.ArrowDown + kb.Enter)
	page.awaitRows("inner")
	page.await(focused, "inner")
	page.press(kb.Backspace)
	page.await(focused, "sub")
	page.press("n" + kb.Enter)
	page.awaitText("#preview", "ninth one")
	page.press(kb.ArrowDown)
	page.awaitText("#preview", "tenth")
	page.awaitText("#key", keyOf("tenth"))
	page.awaitText("#copies", "here")
	page.awaitDownload("#download", "note 10.txt", "tenth")
	page.screenshot("file")

	// The address alone brings all of it back.
	page.do(chromedp.Reload())
	page.awaitText("#preview", "tenth")
	page.press(kb.Escape)
	page.await(howMany("#pane[hidden]"), "1")
	page.eval("history.back()")
	page.awaitText("#preview", "tenth")

	page.click("th.size a")
	page.awaitRows("sub a note 9.txt note 10.txt through")
	page.awaitDownload("#save-folder", "walk.zip", "PK")
	page.open("through")
	page.awaitRows("inner")
	page.visit("#/names/walk/sub/inner")
	page.await("location.hash", "#/names/walk/sub?open=inner")
	page.visit("#/names/walk/none")
	page.awaitText("#empty", "Nothing is here")
}

func keepsAllInert(t *testing.T, page *tab, _ *site, files *servicetest.Service) {
	const folder = "<b>%41 ?#&+\xff"
	for _, name := range []string{"a.svg", "b.html", "c\u202egnp.exe", "d\xfe"} {
		write(t, files, folder+"/"+name, attack)
	}
	write(t, files, folder+"/"+markupName, "\xff\xfeh\x00i\x00")
	page.visit("#/names")
	page.open(`<b>%41 ?#&+\xff`)
	page.awaitRows(markupName + ` a.svg b.html c\u202egnp.exe d\xfe`)
	page.open("a.svg")
	page.await(`document.querySelector("#preview img").naturalWidth`, "7")
	page.open("b.html")
	page.await(each("#preview pre", "textContent"), attack)
	page.open(markupName)
	page.await(each("#preview pre", "textContent"), "hi")
	page.open(`d\xfe`)
	page.do(chromedp.Reload())
	page.await(each("#pane-title, #preview pre", "textContent"), `d\xfe `+attack)
	page.await(howMany("main img, main script, main iframe, #trail b")+` + " " + window.ran`, "0 undefined")
}

func pagesALargeFolder(t *testing.T, page *tab, _ *site, files *servicetest.Service) {
	const firstRow = `document.querySelector("#rows .entry").textContent`
	key := largeFolder(t, files, 5*pageRows+1).String()
	page.visit("#/folders")
	page.open(key[:12])
	page.awaitText("#summary", "1,001 files")
	page.await(howMany("#rows tr"), fmt.Sprint(pageRows))
	page.awaitText("#folder-key", key)
	page.screenshot("pages")
	page.click("[rel=next]")
	page.await(firstRow, "file 200")
	page.enter(".pager input", "99")
	page.awaitRows("file 1000")
	page.click("th.name a")
	page.await(firstRow+"+"+howMany("#rows tr"), "file 1000200")
	page.enter("#filter", "LE 100")
	page.awaitRows("file 1000 file 100")
	page.visit("#/names/.folders/" + key + "?open=file%20750")
	page.await(firstRow+"+"+each("#rows .chosen", "dataset.id"), "file 600file 750")
}

// drop drags paths from the disk onto the page, as a file manager would.
func (p *tab) drop(paths ...string) {
	p.t.Helper()
	for _, step := range []input.DispatchDragEventType{"dragEnter", "dragOver", "drop"} {
		_, err := chromedp.Call(p.ctx, input.DispatchDragEvent, input.DispatchDragEventParams{
			Type: step, X: 600, Y: 500, Data: &input.DragData{Items: []*input.DragDataItem{}, Files: paths, DragOperationsMask: 1},
		})
		rig.Must(p.t, err)
	}
}

func uploads(t *testing.T, page *tab, s *site, files *servicetest.Service) {
	const many = 260 // more than one request takes, and than a browser reads of a folder at once
	local := t.TempDir()
	rig.Must(t, os.MkdirAll(filepath.Join(local, "album", "empty"), 0o700))
	for _, name := range notes(many) {
		writeFile(t, filepath.Join(local, "album"), name)
	}
	page.visit("#/names")
	page.click("#new-folder")
	page.enter("#name-folder input", "in & out")
	page.open("in & out")
	page.awaitText("#empty", "This folder is empty")

	page.drop(filepath.Join(local, "album"), writeFile(t, local, markupName))
	page.awaitText("#work", fmt.Sprintf("Stored %d files", many+1))
	page.awaitRows("album " + markupName)
	if album := s.list("view=names&path=in+%26+out/album"); album.Total != many+1 || album.Folders != 1 {
		t.Errorf("the dropped folder has %d entries, %d of them folders", album.Total, album.Folders)
	}

	// A name is replaced only when the user agrees.
	write(t, files, "in & out/"+markupName, "newer")
	for _, step := range [][2]string{{"no", "newer"}, {"yes", markupName}} {
		page.do(chromedp.SetUploadFiles("#choose-files", []string{filepath.Join(local, markupName)}))
		page.click("#confirm[open] [value=" + step[0] + "]")
		page.await(howMany("#work progress"), "0")
		s.ask("GET /names/in%20&%20out/"+url.PathEscape(markupName)).wantBody(t, step[1])
	}
}

func findsAndRestores(t *testing.T, page *tab, _ *site, files *servicetest.Service) {
	write(t, files, "bills/invoice-1.txt", "named")
	files.Add("tmp/invoice-2.txt", []byte("labelled"))
	nameless := files.Add("", []byte("nameless")).String()
	page.eval("document.activeElement.blur()")
	page.press("/invo*\r")
	page.awaitRows("invoice-1.txt invoice-2.txt")
	page.open("invoice-2.txt")
	page.awaitText("#preview", "labelled")
	page.awaitText("#names", "tmp/invoice-2.txt label")
	page.open("invoice-1.txt")
	page.click("#show-folder")
	page.await("location.hash", "#/names/bills?open=invoice-1.txt")
	page.visit("#/all?filter=" + nameless[:8])
	page.open(nameless[:12])
	page.awaitText("#preview", "nameless")

	_, err := files.Remove(t.Context(), api.KeyRef(keyOf("named")), "")
	rig.Must(t, err)
	page.click(`#places [href="#/trash"]`)
	page.open("invoice-1.txt")
	page.click("#restore")
	page.awaitText("#empty", "The trash is empty")
	page.visit("#/names/bills")
	page.awaitRows("invoice-1.txt")
}

func stepsIntoThePast(t *testing.T, page *tab, s *site, files *servicetest.Service) {
	write(t, files, "past/plan.txt", "first plan")
	_, err := files.AddTag(t.Context(), api.TagRequest{Name: "v1"})
	rig.Must(t, err)
	write(t, files, "past/plan.txt", "second plan")
	write(t, files, "past/later.txt", "later")

	page.visit("#/names/past?open=plan.txt")
	page.await(howMany("#versions li"), "2")
	page.click("#versions li:last-child a")
	page.awaitText("#preview", "first plan")
	page.awaitRows("plan.txt")
	page.await(howMany("#upload"), "0")
	page.screenshot("version")
	page.click("#revert-file")
	page.click("#confirm[open] [value=yes]")
	page.awaitRows("later.txt plan.txt")
	page.await(howMany("#versions li"), "3")
	s.ask("GET /names/past/plan.txt").wantBody(t, "first plan")

	page.click("#show-history")
	page.click("#tags a")
	page.awaitText("#moment", "tag v1")
	page.awaitRows("plan.txt")
	page.screenshot("history")
	page.click("#revert-folder")
	page.awaitText("#confirm[open]", "removes 1 name")
	page.click("#confirm[open] [value=yes]")
	page.await("location.hash", "#/names/past?history=1")
	s.ask("GET /names/past/later.txt").want(t, 404)

	// A removed name comes back from the folder's changes.
	page.click("#changes button")
	page.click("#confirm[open] [value=yes]")
	page.awaitRows("later.txt plan.txt")
	page.eval(`document.querySelector("#time input").value = "2001-02-03T04:05:06"`)
	page.click("#time button")
	page.awaitText("#empty", "Nothing was here")
	page.click("#to-present")
	page.awaitRows("later.txt plan.txt")
}

func fitsAPhone(t *testing.T, page *tab, _ *site, files *servicetest.Service) {
	const overflow = `Math.max(...[document.documentElement, document.querySelector("#pane-body")].map(e => e.scrollWidth - e.clientWidth))`
	long := strings.Repeat("w", maxNameBytes)
	write(t, files, long+"/"+long, long)
	page.do(chromedp.EmulateViewport(360, 740))
	page.prefer("dark", "reduce")
	page.visit("#/names/" + long)
	page.awaitRows(long)
	page.await(overflow, "0")
	page.screenshot("phone-folder")
	page.open(long)
	page.awaitText("#copies", "here")
	page.await(overflow, "0")
	// The pane covers the list, which the keyboard then cannot reach.
	page.await(`document.activeElement.id + " " + document.querySelector("#browser").inert`, "pane true")
	page.screenshot("phone-file")
	page.eval("history.back()")
	page.await(`document.activeElement.className + " " + document.querySelector("#browser").inert`, "entry false")
}

func TestTheFileBrowserShowsThePastOfAnotherHost(t *testing.T) {
	ring := rig.StartRing(t, 2, "--http", "127.0.0.1:0")
	here, there := ring.Hosts[0], ring.Hosts[1]
	there.Shell("cd $M && mkdir past && echo first plan > past/draft && mv past/draft past/plan.txt && echo second plan > past/plan.txt && echo x > past/gone && rm past/gone")
	there.Ctl("status", "--wait")
	rig.Eventually(t, "the removal to show on the first host", func() bool {
		return strings.Contains(here.Ctl("history", ".hosts/h1/past"), "removed")
	})

	page := openDashboard(t, signInURL(t, here))
	page.visit("#/names/.hosts/h1/past?open=plan.txt")
	page.awaitText("#preview", "second plan")
	page.await(howMany("#versions li"), "2")
	page.awaitText("#versions", "Renamed from .hosts/h1/past/draft")
	page.await(howMany("#versions button"), "0")
	page.screenshot("other-host")
	page.click("#versions li:last-child a")
	page.awaitText("#preview", "first plan")
	page.await(howMany("#revert-file"), "0")

	page.visit("#/names/.hosts/h1/past?history=1")
	page.awaitText("#changes li:first-child", "goneRemoved")
	page.await(howMany("#changes button"), "0")
	page.click("#changes a")
	page.awaitRows("gone plan.txt")
}
