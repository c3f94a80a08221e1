package names

import (
	"strings"
	"sync"
	"syscall"
)

// maxFolderPaths bounds the memory of the remembered paths, in bytes.
const maxFolderPaths = 256 << 10

// folderPaths remembers which folders some paths of the present lead to, until any folder is moved or removed.
type folderPaths struct {
	mu     sync.Mutex // guards the rest
	byPath map[string]Ino
	size   int
	// resets counts the calls of reset, so that a path which was read before one is not added after it.
	resets uint64
}

func (f *folderPaths) get(path string) (folder Ino, resets uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.byPath[path], f.resets
}

func (f *folderPaths) add(path string, folder Ino, resets uint64) {
	const entrySize = 48
	f.mu.Lock()
	defer f.mu.Unlock()
	if resets != f.resets {
		return
	}
	if f.byPath == nil || f.size > maxFolderPaths {
		f.byPath = map[string]Ino{}
		f.size = 0
	}
	f.byPath[path] = folder
	f.size += entrySize + len(path)
}

func (f *folderPaths) reset() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.byPath = nil
	f.resets++
}

// Folder returns the folder that these names lead to from the root, following no
// symlink. It is quick for those who ask about the same folders again and again.
func (t *Tree) Folder(path []string) (Ino, error) {
	if len(path) == 0 {
		return Root, nil
	}
	key := strings.Join(path, "/")
	known, resets := t.db.folders.get(key)
	if known != 0 {
		return known, nil
	}
	parent, err := t.Folder(path[:len(path)-1])
	if err != nil {
		return 0, err
	}
	n, err := t.Lookup(Link{parent, path[len(path)-1]})
	if err != nil {
		return 0, err
	}
	if !n.IsFolder() {
		return 0, syscall.ENOTDIR
	}
	t.db.folders.add(key, n.Ino, resets)
	return n.Ino, nil
}
