package chaos

import (
	"context"
	cryptorand "crypto/rand"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/graphserv/client"
)

// farmConfig lacks the graph server's address and password, and the wikis. Its periods are short, so that runs are.
const farmConfig = `[state]
dir = state
[http]
listen =
[graphserv]
host = %s
user = chaos
password = %s
timeout = 1s
[sync]
create_graphs = true
pass_delay = 50ms
scan_period = 1s
audit_period = 3s
max_backoff = 500ms
`

func (farm *scratchFarm) start(ctx context.Context) error {
	for _, layout := range []samplewiki.Layout{samplewiki.MW135, samplewiki.MW139, samplewiki.MW146} {
		if err := farm.addWiki(ctx, layout); err != nil {
			return err
		}
	}
	address, err := freeAddress()
	if err != nil {
		return err
	}
	password := cryptorand.Text()
	if err := farm.writeConfig(address, password); err != nil {
		return err
	}
	farm.graphs = client.New(client.Config{
		Address:  address,
		User:     "chaos",
		Password: password,
		Timeout:  20 * time.Second,
	})
	serverArgs := []string{
		"graphserv", "--listen", address, "--dir", "graphs", "--passwd", "passwd", "--groups", "groups",
	}
	farm.server = process{dir: farm.dir, program: farm.program, args: serverArgs}
	farm.daemon = process{dir: farm.dir, program: farm.program, args: []string{"run"}}
	if err := farm.startServer(ctx); err != nil {
		return err
	}
	return farm.daemon.start()
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}

func (farm *scratchFarm) addWiki(ctx context.Context, layout samplewiki.Layout) error {
	name := fmt.Sprintf("wiki%d", layout)
	db, err := samplewiki.OpenSQLite(filepath.Join(farm.dir, name+".sqlite"))
	if err != nil {
		return err
	}
	wiki, err := samplewiki.Create(ctx, db, samplewiki.Options{Layout: layout})
	if err != nil {
		_ = db.Close()
		return err
	}
	farm.wikis = append(farm.wikis, &scratchWiki{Wiki: wiki, name: name, db: db})
	return wiki.Populate(ctx, farm.random.Uint64())
}

// writeConfig writes the files of the daemon and of the graph server.
func (farm *scratchFarm) writeConfig(address, password string) error {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	if err != nil {
		return err
	}
	ini := fmt.Sprintf(farmConfig, address, password)
	for _, wiki := range farm.wikis {
		ini += fmt.Sprintf("[wiki.%s]\nsqlite = %[1]s.sqlite\n", wiki.name)
	}
	files := map[string]string{
		"wikisync.ini": ini,
		"passwd":       "chaos:" + string(hash) + "\n",
		"groups":       "admin:::chaos\n",
	}
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(farm.dir, name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	return nil
}
