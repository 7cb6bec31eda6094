package samplewiki

import (
	"math/rand/v2"
	"strings"
)

// field is a field of science, with what its people are called.
type field struct {
	name, people string
	branches     []string
}

var (
	fields = []field{
		{
			name:   QueryCategory,
			people: "physicists",
			branches: []string{
				"Optics", "Thermodynamics", "Quantum mechanics", "Acoustics", "Electromagnetism", "Fluid dynamics",
			},
		},
		{
			name:   "Chemistry",
			people: "chemists",
			branches: []string{
				"Electrochemistry", "Catalysis", "Polymers", "Crystallography", "Spectroscopy", "Biochemistry",
			},
		},
		{
			name:     "Biology",
			people:   "biologists",
			branches: []string{"Genetics", "Botany", "Zoology", "Ecology", "Microbiology", "Evolution"},
		},
		{
			name:   "Astronomy",
			people: "astronomers",
			branches: []string{
				"Cosmology", "Planetary science", "Astrometry", "Radio astronomy", "Celestial mechanics",
			},
		},
		{
			name:     "Mathematics",
			people:   "mathematicians",
			branches: []string{"Algebra", "Topology", "Number theory", "Graph theory", "Probability", "Geometry"},
		},
		{
			name:     "Earth sciences",
			people:   "geologists",
			branches: []string{"Seismology", "Volcanology", "Meteorology", "Oceanography", "Mineralogy"},
		},
	}
	aspects    = []string{"History of %s", "Concepts in %s", "Experiments in %s", "Books about %s"}
	countries  = strings.Fields("Brazilian Chinese Danish Egyptian French German Indian Japanese Kenyan Polish")
	givenNames = strings.Fields(`Ada Amara Björn Chen Dmitri Élodie Farid Grace Hana Inés Jürgen Kwame Leila
		Małgorzata Noor Olga Priya Rafael Søren Yuki`)
	surnames = strings.Fields(`Abara Åkesson Baptiste Brandt Castellano Çelik Dvořák Eriksen Farouk Fujimoto García
		Haldane Ibáñez Iyer Jansen Kowalczyk Lindqvist Moreau Müller Nakamura Nguyễn O'Connell Okafor Petrov
		Quiroga Rahman Silva Tanaka Urquhart Varga Wanjiru Xu Yilmaz Zhang`)
	findings = strings.Fields("law effect equation constant principle model paradox method theorem number cycle scale")
)

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func personName(r *rand.Rand) string { return pick(r, givenNames) + " " + pick(r, surnames) }

func findingName(r *rand.Rand) string {
	return pick(r, surnames) + "–" + pick(r, surnames) + " " + pick(r, findings)
}
