// Command graphbench loads a synthetic wiki into GraphServ servers on this machine, gives each the same work,
// checks the answers, and prints the CPU time that each took. It needs Linux's /proc.
// docs/performance.rst has the commands and the results.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/alecthomas/kong"
)

type options struct {
	Servers   []string      `arg:"" name:"address=pid" help:"Each server, with the id of its process. Ratios are to the first."`
	Login     string        `required:"" placeholder:"USER:PASSWORD" help:"An admin on every server."`
	FilesDir  string        `required:"" type:"existingdir" help:"A folder from which every server may read."`
	Pages     int           `default:"1000000" help:"Pages in the wiki; each has about five parents."`
	Rounds    int           `default:"5" help:"Repeats of each measurement; the median is printed."`
	Queries   int           `default:"100" help:"Intersections in one round."`
	Writes    int           `default:"100" help:"Replacements in one round."`
	Aftermath time.Duration `default:"200ms" help:"How long after a round the work of a server, such as collecting garbage, still counts."`
	Keep      bool          `help:"Leave the graph on the servers, to time a restart."`
}

func main() {
	var o options
	kong.Parse(&o, kong.Name("bench"))
	if err := o.run(os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(2)
	}
}

func (o *options) run(report io.Writer) error {
	if o.Pages < 1000 || min(o.Rounds, o.Queries, o.Writes) < 1 {
		return errors.New("it takes at least 1000 pages, and one of everything else")
	}
	wiki := newWiki(o.Pages)
	name := fmt.Sprintf("bench-%d.csv", os.Getpid())
	file, err := filepath.Abs(filepath.Join(o.FilesDir, name))
	if err != nil {
		return err
	}
	defer os.Remove(file)
	if err := wiki.writeArcs(file); err != nil {
		return err
	}
	work := newWorkload(wiki, file, o)
	var trials []*trial
	for _, server := range o.Servers {
		t, err := newTrial(work, server)
		if err != nil {
			return fmt.Errorf("%s: %w", server, err)
		}
		defer t.client.conn.Close()
		trials = append(trials, t)
	}
	work.run(trials)
	for i, t := range trials {
		if t.err != nil {
			return fmt.Errorf("%s: %w", o.Servers[i], t.err)
		}
	}
	return o.print(report, wiki, trials)
}

func (o *options) print(report io.Writer, wiki *wiki, trials []*trial) error {
	plain, err := wiki.timePlainSearch(o.Rounds)
	if err != nil {
		return err
	}
	fmt.Fprintf(report, "%d pages, %d categories, %d arcs\n", o.Pages, len(wiki.categories), len(wiki.arcs))
	table := tabwriter.NewWriter(report, 0, 0, 2, ' ', 0)
	for _, server := range o.Servers {
		fmt.Fprint(table, "\t", server)
	}
	for row, figure := range trials[0].figures {
		baseline := median(figure.values)
		fmt.Fprintf(table, "\n%s\t%.3f %s", figure.name, baseline, figure.unit)
		for _, other := range trials[1:] {
			value := median(other.figures[row].values)
			fmt.Fprintf(table, "\t%.3f %s (%.1fx)", value, figure.unit, value/baseline)
		}
	}
	fmt.Fprintf(table, "\nplain breadth-first search, no server\t%.3f ms\n", plain)
	return table.Flush()
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}
