// Package accounts checks logins against a GraphServ password file and group file.
package accounts

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"golang.org/x/crypto/bcrypt"

	"github.com/wikisync/wikisync/internal/base/textfile"
)

// Level is what a connection may do. Each level includes those below it.
type Level int

// The levels.
const (
	Read Level = iota
	Write
	Admin
)

var levelNames = [...]string{"read", "write", "admin"}

func (l Level) String() string { return levelNames[l] }

// Files is the accounts in a pair of files. It is safe for concurrent use.
type Files struct {
	passwd, groups string
	log            *slog.Logger

	mu        sync.Mutex
	hashes    map[string]string
	levels    map[string]Level
	lastError string // kept so that an error is logged once, not at every login
}

// Open reads the files. Without a password file nobody can log in;
// without a group file everybody has level read.
func Open(passwd, groups string, log *slog.Logger) (*Files, error) {
	if passwd == "" && groups != "" {
		return nil, errors.New("a group file needs a password file")
	}
	f := &Files{passwd: passwd, groups: groups, log: log}
	if err := f.read(); err != nil {
		return nil, err
	}
	return f, nil
}

// Authorize returns the user's level if the password is right. It reads the files again first,
// and keeps the accounts that it had if they have become unusable.
func (f *Files) Authorize(user, password string) (Level, bool) {
	hash, level := f.lookUp(user)
	if !matchesHash(password, hash) {
		return Read, false
	}
	return level, true
}

func matchesHash(password, hash string) bool {
	if desHash.MatchString(hash) {
		salt := hash[:2]
		return subtle.ConstantTimeCompare([]byte(desCrypt(password, salt)), []byte(hash)) == 1
	}
	return bcrypt.CompareHashAndPassword([]byte(hash), []byte(password)) == nil
}

func (f *Files) lookUp(user string) (hash string, level Level) {
	f.mu.Lock()
	defer f.mu.Unlock()
	err := f.read()
	switch {
	case err == nil:
		f.lastError = ""
	case err.Error() != f.lastError:
		f.lastError = err.Error()
		f.log.Error("the account files are unusable; the earlier accounts stay", "error", err)
	}
	return f.hashes[user], f.levels[user]
}

func (f *Files) read() error {
	hashes, err := readFile(f.passwd, parsePasswords)
	if err != nil {
		return fmt.Errorf("password file: %w", err)
	}
	levels, err := readFile(f.groups, parseGroups)
	if err != nil {
		return fmt.Errorf("group file: %w", err)
	}
	f.hashes = hashes
	f.levels = levels
	return nil
}

func readFile[V any](path string, parse func(string) (map[string]V, error)) (map[string]V, error) {
	if path == "" {
		return map[string]V{}, nil
	}
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	byUser, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s, %w", path, err)
	}
	return byUser, nil
}
