from scripts.site.build import ROOT, build

build(ROOT / "site")
print(f"Open {ROOT / 'site' / 'index.html'}")
