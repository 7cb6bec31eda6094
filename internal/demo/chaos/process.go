package chaos

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// process is a wikisync command that runs in the farm's folder.
type process struct {
	dir     string
	program string
	args    []string
	running *os.Process
	ended   chan struct{}
}

func (p *process) start() error {
	log, err := os.OpenFile(filepath.Join(p.dir, p.args[0]+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	command := exec.Command(p.program, p.args...)
	command.Dir = p.dir
	command.Stdout = log
	command.Stderr = log
	if err := command.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	p.running = command.Process
	p.ended = ended
	go func() {
		_ = command.Wait() // checkAlive judges the end
		close(ended)
	}()
	return nil
}

func (p *process) end(signal syscall.Signal) {
	if p.running != nil {
		_ = p.running.Signal(signal)
		<-p.ended
		p.running = nil
	}
}

func (p *process) checkAlive() error {
	select {
	case <-p.ended:
		return fmt.Errorf("`wikisync %s` ended by itself; see %[1]s.log", p.args[0])
	default:
		return nil
	}
}
